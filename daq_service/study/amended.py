"""Applies amendments to a trial. Nothing else does."""

from collections.abc import Sequence

from msgspec.structs import replace

from daq_service.errors import InputError
from daq_service.findings import Code, Finding
from daq_service.study.amendment_log import Amendment, Changes
from daq_service.study.trial import HeightFrom, StudyTrial, TrialOutcome


def amended(recorded: StudyTrial, log: Sequence[Amendment]) -> StudyTrial:
    """The trial after each amendment that was not undone. One that cannot be true is a doubt."""
    if not log:
        return recorded
    trial = replace(recorded, amendments=tuple(log))
    for amendment in trial.standing_amendments:
        try:
            changes = amendment.changes.checked(recorded.duration_s)
        except InputError as error:
            text = f"Amendment {amendment.number} cannot be true. {error} Undo it first."
            trial = doubted(trial, Finding("bad", text, code=Code.IMPOSSIBLE_AMENDMENT))
            continue
        if changes.subject not in (None, trial.subject):
            trial = _of_another_subject(trial, amendment, recorded)
        if changes.subject or changes.height_m:
            trial = replace(trial, stored_height_m=amendment.stored_height_m)
        trial = _changed(trial, changes)
    return replace(
        trial,
        recorded_subject=recorded.subject if trial.subject != recorded.subject else "",
        recorded_condition=recorded.condition if trial.condition != recorded.condition else "",
        stature_m=recorded.stature_m if trial.subject == recorded.subject else None,
    )


def doubted(trial: StudyTrial, doubt: Finding) -> StudyTrial:
    return replace(trial, doubts=(*trial.doubts, doubt))


def _changed(trial: StudyTrial, changes: Changes) -> StudyTrial:
    if changes.height_m is not None:
        trial = _with_height(trial, changes.height_m, HeightFrom.TYPED)
    if changes.lost_balance_s is not None:
        trial = replace(
            _settled(trial, Code.DAMAGED_END),
            outcome=TrialOutcome.LOST_BALANCE,
            lost_balance_s=changes.lost_balance_s,
        )
    if changes.excluded is not None:
        trial = replace(trial, excluded=changes.excluded)
    return replace(
        trial,
        subject=changes.subject or trial.subject,
        condition=changes.condition or trial.condition,
        visit=changes.visit or trial.visit,
        notes=" ".join(filter(None, (trial.notes, changes.note))),
    )


def _of_another_subject(
    trial: StudyTrial, amendment: Amendment, recorded: StudyTrial
) -> StudyTrial:
    """A typed height was measured on whoever stood there. Any other goes with its subject."""
    source, code = trial.height_from, amendment.changes.subject
    if source is HeightFrom.TYPED or not trial.recording:
        return trial
    if code == recorded.subject:
        return _with_height(trial, recorded.height_m, recorded.height_from)
    advice = f"Give the height of {code}'s sensor with `daq trial amend --height`."
    # An older recording does not say where its height is from, so the former subject's tells.
    if source is HeightFrom.UNKNOWN and trial.height_m != amendment.former_height_m:
        if amendment.former_height_m is None:
            return trial
        text = f"The sensor's height of {trial.height_m:g} m may be {trial.subject}'s. {advice}"
        return doubted(trial, Finding("check", text, code=Code.HEIGHT))
    if amendment.subject_height_m is not None:
        return _with_height(trial, amendment.subject_height_m, HeightFrom.SUBJECT)
    if source is HeightFrom.CONFIGURATION:
        return trial
    text = f"The sensor's height was {trial.subject}'s, so the configuration's is taken. {advice}"
    without = _with_height(trial, None, HeightFrom.CONFIGURATION)
    return doubted(without, Finding("check", text, code=Code.HEIGHT))


def _with_height(trial: StudyTrial, height_m: float | None, source: HeightFrom) -> StudyTrial:
    return replace(_settled(trial, Code.HEIGHT), height_m=height_m, height_from=source)


def _settled(trial: StudyTrial, code: Code) -> StudyTrial:
    return replace(trial, doubts=tuple(doubt for doubt in trial.doubts if doubt.code != code))
