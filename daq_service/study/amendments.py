"""Writes amendments, and undoes them. Programs that do so at once take turns."""

import contextlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from msgspec import structs

from daq_service.errors import DaqError, InputError
from daq_service.study.amendment_log import Amendment, Changes, amendments_path, read_amendments
from daq_service.study.index import trial_at
from daq_service.study.plain_files import checked_text, locked, save
from daq_service.study.subjects import subject_near
from daq_service.study.trial import StudyTrial


def amend(
    file: str | Path,
    *,
    subject: str | None = None,
    condition: str | None = None,
    visit: str | None = None,
    height_m: float | None = None,
    note: str | None = None,
    exclude: str | None = None,
    include: bool = False,
    lost_balance_s: float | None = None,
    reason: str = "",
) -> Amendment:
    """Correct a trial. Nothing changes for its subject."""
    path = Path(file)
    if not path.is_file():
        raise InputError(f"{path}: is no file. Give one trial's recording.")
    if exclude is not None and (include or not exclude.strip()):
        raise InputError("Give a reason to exclude the trial, or include it, but not both.")
    excluded = "" if include else exclude
    changes = Changes(subject, condition, visit, height_m, note, excluded, lost_balance_s)
    if not changes.checked(None).given():
        raise InputError("The amendment changes nothing. Say what is to be corrected.")
    with locked(path.parent):
        trial = readable_trial(path)
        duration_s = trial.duration_s
        if lost_balance_s is not None and not trial.recording:
            duration_s = _duration_of_other_file(path)
        changes = changes.checked(duration_s)
        number = len(trial.amendments) + 1
        amendment = Amendment(_now(), changes, checked_text(reason, "reason"), number=number)
        if changes.subject:
            amendment = structs.replace(
                amendment,
                subject_height_m=_height_m(path, changes.subject),
                former_height_m=_height_m(path, trial.subject),
            )
        _save(path, trial, [*trial.amendments, amendment])
    return amendment


def undo(file: str | Path, number: int | None = None) -> Amendment:
    """Undo the amendment with this number, or else the latest. It stays in the log."""
    path = Path(file)
    with locked(path.parent):
        trial = readable_trial(path)
        standing = [amendment.number for amendment in trial.standing_amendments]
        if not standing or (number is not None and number not in standing):
            which = "" if number is None else f" {number}"
            raise InputError(f"{path.name} has no amendment{which} that could be undone.")
        log, index = list(trial.amendments), (number or standing[-1]) - 1
        log[index] = structs.replace(log[index], undone=_now())
        _save(path, trial, log)
    return log[index]


def readable_trial(path: Path) -> StudyTrial:
    trial = trial_at(path)
    trial.require_readable(path)
    return trial


def _save(path: Path, trial: StudyTrial, log: Sequence[Amendment]) -> None:
    """The log gets what the trial's copies have, and keeps those of a former file of its name."""
    own_id = trial.id if trial.recording else ""
    others = [one for one in read_amendments(path) if one.trial_id not in ("", own_id)]
    save(amendments_path(path), [*others, *(structs.replace(a, trial_id=own_id) for a in log)])


def _height_m(path: Path, code: str) -> float | None:
    subject = subject_near(path, code)
    return subject.height_m if subject else None


def _duration_of_other_file(path: Path) -> float | None:
    """None for a file that cannot be read without options. The analysis then checks the time."""
    from daq_service.storage.formats import read_measurement

    with contextlib.suppress(DaqError):
        return read_measurement(path).duration_s
    return None


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")
