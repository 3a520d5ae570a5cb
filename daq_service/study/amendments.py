"""Writes amendments, and undoes them. Programs that do so at once take turns."""

import contextlib
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from msgspec import Struct, structs

from daq_service.errors import DaqError, InputError
from daq_service.study.amendment_log import Amendment, Changes, amendments_path, read_amendments
from daq_service.study.heights import NONE_STORED
from daq_service.study.index import trial_at
from daq_service.study.plain_files import checked_text, locked, save
from daq_service.study.subjects import subject_near
from daq_service.study.trial import StudyTrial


class _NewLog(Struct, frozen=True):
    path: Path
    trial: StudyTrial
    log: Sequence[Amendment]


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
    changes = asked_changes(
        subject, condition, visit, height_m, note, exclude, include, lost_balance_s
    )
    return amend_together({Path(file): changes}, reason)[0]


def asked_changes(
    subject: str | None = None,
    condition: str | None = None,
    visit: str | None = None,
    height_m: float | None = None,
    note: str | None = None,
    exclude: str | None = None,
    include: bool = False,
    lost_balance_s: float | None = None,
) -> Changes:
    """From the options of the terminal and the page."""
    if exclude is not None and (include or not exclude.strip()):
        raise InputError("Give a reason to exclude the trial, or include it, but not both.")
    excluded = "" if include else exclude
    return Changes(subject, condition, visit, height_m, note, excluded, lost_balance_s)


def amend_together(
    wanted: Mapping[Path, Changes],
    reason: str = "",
    seen: Mapping[Path, Collection[int]] | None = None,
) -> list[Amendment]:
    """Amend all of these trials, or none.

    ``seen`` has the numbers of the standing amendments that the user saw, for any trial.
    """
    seen = seen or {}
    for path, changes in wanted.items():
        if not path.is_file():
            raise InputError(f"{path}: is no file. Give one trial's recording.")
        if not changes.checked(None).given():
            raise InputError("The amendment changes nothing. Say what is to be corrected.")
    batch_id = uuid.uuid4().hex[:16] if len(wanted) > 1 else ""
    with _all_locked([*wanted, *seen]):
        trials = {path: readable_trial(path) for path in {*wanted, *seen}}
        for path, numbers in seen.items():
            refuse_if_amended(trials[path], numbers)
        time, logs = _now(), []
        for path, changes in wanted.items():
            try:
                amendment = _new_amendment(path, trials[path], changes, reason, time)
            except InputError as error:
                if len(wanted) > 1:
                    raise InputError(f"{path.name}: {error} No trial was amended.") from None
                raise
            amendment = structs.replace(amendment, batch_id=batch_id)
            logs.append(_NewLog(path, trials[path], [*trials[path].amendments, amendment]))
        _save_all(logs)
    return [new.log[-1] for new in logs]


def _new_amendment(
    path: Path, trial: StudyTrial, changes: Changes, reason: str, time: str
) -> Amendment:
    duration_s = trial.duration_s
    if changes.lost_balance_s is not None and not trial.recording:
        duration_s = _duration_of_other_file(path)
    changes = changes.checked(duration_s)
    number = len(trial.amendments) + 1
    amendment = Amendment(time, changes, checked_text(reason, "reason"), number=number)
    if changes.subject:
        amendment = structs.replace(
            amendment,
            subject_height_m=_height_m(path, changes.subject),
            former_height_m=_height_m(path, trial.subject),
        )
    if changes.subject or changes.height_m:
        stored_m = _height_m(path, changes.subject or trial.subject) or NONE_STORED
        amendment = structs.replace(amendment, stored_height_m=stored_m)
    return amendment


def refuse_if_amended(trial: StudyTrial, seen: Collection[int]) -> None:
    """``seen`` has the numbers of the amendments that stood when the user looked."""
    if {amendment.number for amendment in trial.standing_amendments} != set(seen):
        raise InputError(
            f"The trial {trial.label} has been amended since it was shown, so nothing was "
            "changed. Go back, look at it as it is now, and try again."
        )


def undo(file: str | Path, number: int | None = None) -> Amendment:
    """Undo the amendment with this number, or else the latest. It stays in the log."""
    return undo_together({Path(file): number})[0]


def undo_together(numbers: Mapping[Path, int | None]) -> list[Amendment]:
    """The same in all of these trials, or in none."""
    undone, logs = [], []
    with _all_locked(numbers):
        for path, number in numbers.items():
            trial = readable_trial(path)
            amendment = structs.replace(undoable(trial, number), undone=_now())
            log = list(trial.amendments)
            log[amendment.number - 1] = amendment
            undone.append(amendment)
            logs.append(_NewLog(path, trial, log))
        _save_all(logs)
    return undone


def undoable(trial: StudyTrial, number: int | None) -> Amendment:
    """The amendment with this number, or else the latest. Raises ``InputError`` if none stands."""
    name = Path(trial.file).name
    if number is None:
        if not trial.standing_amendments:
            raise InputError(f"{name} has no amendment that could be undone.")
        return trial.standing_amendments[-1]
    if not 1 <= number <= len(trial.amendments):
        raise InputError(f"{name} has no amendment {number} that could be undone.")
    amendment = trial.amendments[number - 1]
    if amendment.undone:
        raise InputError(
            f"Amendment {number} of {trial.label or name} ({amendment.changes.in_words()}) was "
            "undone already, so nothing was changed."
        )
    return amendment


def readable_trial(path: Path) -> StudyTrial:
    trial = trial_at(path)
    trial.require_readable(path)
    return trial


@contextlib.contextmanager
def _all_locked(files: Iterable[Path]) -> Iterator[None]:
    """Always in the same order, so that two programs never wait for each other."""
    folders = {file.parent.resolve(): file.parent for file in files}
    with contextlib.ExitStack() as locks:
        for resolved in sorted(folders):
            locks.enter_context(locked(folders[resolved]))
        yield


def _save_all(logs: Sequence[_NewLog]) -> None:
    """If one cannot be written, those before it are put back as they were."""
    before = {amendments_path(new.path): read_amendments(new.path) for new in logs}
    written: set[Path] = set()
    try:
        for new in logs:
            _save(new.path, new.trial, new.log)
            written.add(amendments_path(new.path))
    except DaqError as error:
        stuck = [file.name for file in sorted(written) if not _put_back(file, before[file])]
        if stuck:
            raise InputError(f"{error} The change stays in {', '.join(stuck)}.") from None
        raise


def _put_back(file: Path, log: Sequence[Amendment]) -> bool:
    try:
        if log:
            save(file, log)
        else:
            file.unlink()
    except (DaqError, OSError):
        return False
    return True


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
