"""The results of lab checks, kept in ``checks/`` below the recording directory."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, get_args

from daq_service.storage.file_names import numbered
from daq_service.storage.private_files import make_private_folder, replace_json
from daq_service.study.identity import require_drive

Shelf = Literal["rig", "simulated", "calculations"]
"""Only what was measured on real devices goes on "rig"."""

_MAX_BYTES = 1 << 24
_STAMP = "%Y%m%dT%H%M%S-%fZ"


def new_check_folder(directory: str | Path, shelf: Shelf, check: str) -> Path:
    """Make an empty folder for one run. The names sort by time, whatever the time zone."""
    parent = Path(directory) / "checks" / shelf / check
    require_drive(parent)
    make_private_folder(parent)
    names = numbered(parent / datetime.now(UTC).strftime(_STAMP))
    while True:
        try:
            (folder := next(names)).mkdir(mode=0o750)
        except FileExistsError:
            continue
        return folder


def write_result(folder: Path, result: Mapping[str, object]) -> None:
    """``result`` has at least "date", "outcome", "source" and "causes"."""
    replace_json(folder / "result.json", result)


def latest_checks(directory: str | Path, simulated: bool = False) -> dict[str, dict[str, Any]]:
    """Each check's newest "date", "outcome", "source" and "causes". This never raises.

    They are those of the real rig, or with ``simulated`` those of the simulator.
    """
    latest = {}
    for check in _children(Path(directory) / "checks" / ("simulated" if simulated else "rig")):
        summaries = (_summary(run / "result.json") for run in reversed(_children(check)))
        if newest := next(filter(None, summaries), None):
            latest[check.name] = newest
    return latest


def is_check_file(path: Path) -> bool:
    """Whether a path reaches through ``checks/`` to a file in the folder of one run."""
    return path.parts[-5:-3] in {("checks", shelf) for shelf in get_args(Shelf)}


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _summary(path: Path) -> dict[str, Any] | None:
    try:
        with path.open("rb") as file:
            result = json.loads(file.read(_MAX_BYTES))
        summary: dict[str, Any] = {key: str(result[key]) for key in ("date", "outcome", "source")}
        return summary | {"causes": [str(cause["name"]) for cause in result["causes"]]}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
