"""This installation of the program, which the service is to run."""

import sys
from dataclasses import dataclass
from pathlib import Path, PurePath

import daq_service


@dataclass(frozen=True)
class Program:
    python: PurePath
    folders: tuple[PurePath, ...]
    """All that the service's user has to read."""
    # -P keeps the working folder, to which the service can write, out of the import path.
    options: tuple[str, ...] = ("-P", "-m", "daq_service")
    interpreter: PurePath | None = None
    """What really runs. On Windows, a virtual environment's ``python`` only launches it."""


def this_program() -> Program:
    package = Path(daq_service.__file__).parents[1]
    named = (Path(sys.prefix), Path(sys.base_prefix), Path(sys.executable).parent, package)
    folders = {form for folder in named for form in (folder, folder.resolve())}
    outermost = sorted(folder for folder in folders if folders.isdisjoint(folder.parents))
    interpreter = Path(getattr(sys, "_base_executable", sys.executable)).resolve()
    return Program(Path(sys.executable), tuple(outermost), interpreter=interpreter)
