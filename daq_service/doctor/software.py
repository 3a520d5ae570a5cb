"""Python, and the libraries that it has to load."""

import importlib
import platform
import struct
import sys
from collections.abc import Iterator
from dataclasses import asdict
from importlib import metadata

from daq_service import __version__
from daq_service.doctor import cpp_runtime
from daq_service.doctor.check import PC, Check
from daq_service.doctor.store_python import STORE_PYTHON, is_from_store
from daq_service.plugin_survey import survey
from daq_service.plugins import BrokenPlugin, Plugin

_NEWEST_PYTHON = (3, 14)
# Those with compiled parts, which can be installed and still fail to load.
_LIBRARIES = ("numpy", "scipy.linalg", "numba", "zmq", "zstandard", "python_calamine")


def versions() -> dict[str, object]:
    packages = {one.name: one.version for one in metadata.distributions() if one.name}
    return {
        "daq-service": __version__,
        "python": sys.version,
        "system": platform.platform(),
        "packages": dict(sorted(packages.items())),
    }


def software_checks() -> Iterator[Check]:
    yield _python()
    if sys.platform == "win32" or cpp_runtime.is_missing():
        yield _runtime()
    yield _libraries()
    yield from map(_plugin, survey())


def _python() -> Check:
    bits, version = 8 * struct.calcsize("P"), platform.python_version()
    check = Check(PC, "Python", f"{version}, {bits}-bit, on {platform.platform(terse=True)}")
    newest = ".".join(map(str, _NEWEST_PYTHON))
    if bits < 64:
        check.fault("bad", "This Python is 32-bit, for which Numba is not built. Install 64-bit.")
    if tuple(map(int, version.split(".")[:2])) > _NEWEST_PYTHON:
        check.fault("check", f"Python {version} is untried. If anything fails, install {newest}.")
    if is_from_store(sys.base_prefix):
        check.fault("check", STORE_PYTHON)
    return check


def _plugin(found: Plugin | BrokenPlugin) -> Check:
    if isinstance(found, Plugin):
        return Check(PC, "plugin", found.title, asdict(found))
    return Check(PC, "plugin", found.plugin.title, asdict(found.plugin)).fault("check", found.text)


def _runtime() -> Check:
    if not cpp_runtime.is_missing():
        return Check(PC, "C++ runtime", "installed")
    missing = Check(PC, "C++ runtime", "missing")
    return missing.fault("bad", f"{cpp_runtime.CAUSE} {cpp_runtime.REMEDY}")


def _libraries() -> Check:
    check = Check(PC, "libraries", "all load")
    for name in _LIBRARIES:
        try:
            importlib.import_module(name)
        except Exception as error:
            check.measured = "not all load"
            remedy = cpp_runtime.explanation(error) or (
                "Delete the folder .venv, and set up again as the README says."
            )
            check.fault("bad", f"The library {name} does not load ({error}). {remedy}")
    return check
