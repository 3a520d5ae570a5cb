"""What an amendment of one trial means for the rest of its visit, and for its subject."""

from collections.abc import Collection, Mapping
from pathlib import Path

from msgspec import Struct, structs

from daq_service.errors import InputError
from daq_service.study.amendment_log import Amendment, Changes
from daq_service.study.amendments import amend_together, refuse_if_amended, undoable
from daq_service.study.plain_files import one_spelling
from daq_service.study.snapshot import Snapshot
from daq_service.study.subjects import changed_subject, set_subject
from daq_service.study.trial import HeightFrom, StudyTrial, in_taken_order


class _Visit(Struct, frozen=True):
    subject: str
    name: str


class OtherTrial(Struct, frozen=True):
    trial: StudyTrial
    changes: Changes
    """What it would get. That is nothing if it agrees already."""


class TrialAmendment(Struct, frozen=True):
    trial: StudyTrial
    amendment: Amendment


class Correction(Struct, frozen=True):
    """What the operator asks for in one go."""

    changes: Changes
    reason: str
    seen: Mapping[Path, Collection[int]]
    """The trial, and those of ``rest_of_visit`` that are to be corrected with it. Each has the
    numbers of the standing amendments that the operator saw."""
    subject_height_m: float | None = None
    """Becomes the subject's sensor height too."""


def correct(folder: Path, snapshot: Snapshot, trial: StudyTrial, asked: Correction) -> None:
    """Amend a trial of the study at ``folder``. If any part is refused, nothing is changed."""
    refuse_if_amended(trial, asked.seen[Path(trial.file)])
    changes = asked.changes.checked(None)
    code, height_m = changes.subject or trial.subject, asked.subject_height_m
    wanted = {Path(trial.file): changes}
    if height_m is not None:
        # This raises if the subject cannot have that height, before anything is written.
        changed_subject(folder, code, height_m=height_m)
        if _needs_height(trial, height_m, code):
            wanted[Path(trial.file)] = structs.replace(changes, height_m=height_m)
    for other in rest_of_visit(snapshot, trial, changes):
        if Path(other.trial.file) in asked.seen:
            wanted[Path(other.trial.file)] = other.changes
    wanted = {path: own for path, own in wanted.items() if own.given()}
    if not wanted and height_m is None:
        raise InputError("The amendment changes nothing. Say what is to be corrected.")
    amend_together(wanted, asked.reason, asked.seen)
    if height_m is not None:
        try:
            set_subject(folder, code, height_m=height_m)
        except InputError as error:
            raise InputError(f"The trial is amended, but not the subject. {error}") from None


def rest_of_visit(snapshot: Snapshot, trial: StudyTrial, changes: Changes) -> list[OtherTrial]:
    """The other trials, oldest first, with what each lacks of subject, visit and height.

    They get what ``changes`` sets, and what an earlier amendment of this trial has set.
    """
    shared = _shared_changes(trial, changes)
    others = in_taken_order(_other_trials(snapshot, trial))
    return [OtherTrial(other, _lacking(other, shared)) for other in others]


def made_together(snapshot: Snapshot, trial: StudyTrial, number: int) -> list[TrialAmendment]:
    """This amendment, and then those that were made with it and still stand."""
    own = undoable(trial, number)
    found = [TrialAmendment(trial, own)]
    if not own.batch_id:
        return found
    for other in in_taken_order(_without_copies(snapshot.recordings)):
        for amendment in other.standing_amendments:
            if amendment.batch_id == own.batch_id and other.id != trial.id:
                found.append(TrialAmendment(other, amendment))
    return found


def _shared_changes(trial: StudyTrial, changes: Changes) -> Changes:
    subject = visit = height_m = None
    for one in [*(amendment.changes for amendment in trial.standing_amendments), changes]:
        subject = one_spelling(one.subject or "") or subject
        visit = one_spelling(one.visit or "") or visit
        height_m = one.height_m or height_m
    return Changes(subject=subject, visit=visit, height_m=height_m)


def _lacking(trial: StudyTrial, shared: Changes) -> Changes:
    lacking = shared
    if shared.subject == trial.subject:
        lacking = structs.replace(lacking, subject=None)
    if shared.visit == trial.visit:
        lacking = structs.replace(lacking, visit=None)
    if not _needs_height(trial, shared.height_m, shared.subject or trial.subject):
        lacking = structs.replace(lacking, height_m=None)
    return lacking


def _needs_height(trial: StudyTrial, height_m: float | None, code: str) -> bool:
    """A height that was not typed is replaced when the trial goes to another subject."""
    would_be_replaced = code != trial.subject and trial.height_from is not HeightFrom.TYPED
    return trial.height_m != height_m or would_be_replaced


def _other_trials(snapshot: Snapshot, trial: StudyTrial) -> list[StudyTrial]:
    """Those that it left behind in a former visit, or else those of its present one."""
    visits = _visits_of(snapshot, trial)
    recorded, present = visits[0], visits[-1]
    near = []
    for code in {visit.subject for visit in visits}:
        for other in _without_copies(snapshot.of_subject(code)):
            is_another = other.id != trial.id and other.study_id == trial.study_id
            if is_another and _visit(other) in visits and not other.unreadable:
                near.append(other)
    # A trial that was moved into a wrong visit, and out again, never belonged with those there.
    companions = [other for other in near if recorded in _visits_of(snapshot, other)]
    if any(_visit(other) != present for other in companions):
        return companions
    left_behind = [other for other in near if _visit(other) != present]
    if left_behind and present != recorded:
        return left_behind + companions
    return [other for other in near if _visit(other) == present]


def _visits_of(snapshot: Snapshot, trial: StudyTrial) -> list[_Visit]:
    """The visit in which it was recorded, and the one that it was in after each amendment."""
    visits = [_visit(snapshot.as_recorded(trial))]
    for amendment in trial.standing_amendments:
        changes, last = amendment.changes, visits[-1]
        visits.append(_Visit(changes.subject or last.subject, changes.visit or last.name))
    return visits


def _visit(trial: StudyTrial) -> _Visit:
    return _Visit(trial.subject, trial.visit)


def _without_copies(trials: Collection[StudyTrial]) -> list[StudyTrial]:
    first: dict[str, StudyTrial] = {}
    for trial in trials:
        first.setdefault(trial.id, trial)
    return list(first.values())
