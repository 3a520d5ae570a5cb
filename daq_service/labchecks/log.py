"""The results of lab checks, kept in ``checks/`` below the recording directory."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, get_args

import msgspec

from daq_service.config import PlateConfig
from daq_service.config.calibration import PastCheck
from daq_service.storage.file_names import numbered
from daq_service.storage.private_files import make_private_folder, replace_json
from daq_service.study.identity import require_drive

Shelf = Literal["rig", "simulated", "calculations"]
"""Only what was measured on real devices goes on "rig"."""
CHECK_TITLES = {
    "weight": "Known weight",
    "rod": "Rod",
    "pendulum": "Pendulum",
    "adc": "ADC quality",
}

_MAX_BYTES = 1 << 24
_STAMP = "%Y%m%dT%H%M%S-%fZ"
_MOST_PAST_CHECKS = 24
# A check that fails only for these has found a fault of its own equipment.
_NOT_THE_PLATES = {"unit", "offset", "mounting", "accelerometer", "release"}


class _Cause(msgspec.Struct, frozen=True):
    name: str
    text: str = ""


class LoggedCheck(msgspec.Struct, frozen=True):
    """What is read back of a result."""

    date: str
    outcome: str
    source: str
    causes: tuple[_Cause, ...]
    settings: dict[str, Any] | None = None
    fault: str | None = None
    conclusive: bool = True

    @property
    def summary(self) -> dict[str, Any]:
        causes = [cause.name for cause in self.causes]
        return {"date": self.date, "outcome": self.outcome, "source": self.source, "causes": causes}

    @property
    def bears_on_the_plate(self) -> bool:
        if self.outcome == "pass":
            return self.conclusive
        causes = {cause.name for cause in self.causes}
        return self.outcome == "fail" and not (causes and causes <= _NOT_THE_PLATES)


def folder_name(check: str, device: str) -> str:
    """Each plate has its own results."""
    return check if device == "plate" else f"{check}.{device}"


def shelf_of(plate: PlateConfig) -> Shelf:
    return "simulated" if plate.driver == "sim" else "rig"


def new_check_folder(directory: str | Path, shelf: Shelf, check: str) -> Path:
    """Make an empty folder for one run. It sorts last, even if the clock has been set back."""
    parent = Path(directory) / "checks" / shelf / check
    require_drive(parent)
    make_private_folder(parent)
    moment = datetime.now(UTC)
    for earlier in _children(parent):
        with contextlib.suppress(ValueError, OverflowError):
            began = datetime.strptime(earlier.name, _STAMP).replace(tzinfo=UTC)
            moment = max(moment, began + timedelta(microseconds=1))
    names = numbered(parent / moment.strftime(_STAMP))
    while True:
        try:
            (folder := next(names)).mkdir(mode=0o750)
        except FileExistsError:
            continue
        return folder


def write_result(folder: Path, result: Mapping[str, object]) -> None:
    """``result`` has at least "date", "outcome", "source" and "causes"."""
    replace_json(folder / "result.json", result)


class CheckLog:
    """Reads each result once, since none is ever changed. No method raises."""

    def __init__(self, directory: str | Path) -> None:
        self._checks = Path(directory) / "checks"
        self._read: dict[Path, LoggedCheck] = {}

    def runs(self, shelf: Shelf) -> Iterator[tuple[Path, LoggedCheck]]:
        """Each check's folders with their results, the newest first.

        A run with a simulated fault is left out: it says nothing about any rig.
        """
        for check in _children(self._checks / shelf):
            for run in reversed(_children(check)):
                if logged := self._read.get(run) or _logged(run / "result.json"):
                    self._read[run] = logged
                    if logged.fault is None:
                        yield run, logged

    def latest(self, shelf: Shelf) -> dict[str, dict[str, Any]]:
        latest: dict[str, dict[str, Any]] = {}
        for run, logged in self.runs(shelf):
            latest.setdefault(run.parent.name, logged.summary)
        return latest

    def of_plate(self, name: str, plate: PlateConfig) -> tuple[PastCheck, ...]:
        """What decides its calibration: each check's newest run with each of its settings."""
        shelf, past = shelf_of(plate), dict[str, list[PastCheck]]()
        for run, logged in self.runs(shelf):
            check = run.parent.name.partition(".")[0]
            if run.parent.name != folder_name(check, name) or not logged.bears_on_the_plate:
                continue
            # Results without settings do not tell whether the simulator was given a fault.
            if shelf == "simulated" and logged.settings is None:
                continue
            newer = past.setdefault(check, [])
            if all(one.settings != logged.settings for one in newer):
                passed = logged.outcome == "pass"
                newer.append(PastCheck(check, logged.date, passed, logged.settings))
        return tuple(one for runs in past.values() for one in runs[:_MOST_PAST_CHECKS])


def latest_checks(directory: str | Path, simulated: bool = False) -> dict[str, dict[str, Any]]:
    """Each check's newest "date", "outcome", "source" and "causes". This never raises.

    They are those of the real rig, or with ``simulated`` those of the simulator.
    """
    return CheckLog(directory).latest("simulated" if simulated else "rig")


def is_check_file(path: Path) -> bool:
    """Whether a path reaches through ``checks/`` to a file in the folder of one run."""
    return path.parts[-5:-3] in {("checks", shelf) for shelf in get_args(Shelf)}


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _logged(path: Path) -> LoggedCheck | None:
    try:
        with path.open("rb") as file:
            return msgspec.convert(json.loads(file.read(_MAX_BYTES)), LoggedCheck)
    except (OSError, ValueError, RecursionError):
        return None
