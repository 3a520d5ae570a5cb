"""Which trials count, and why the others do not. Every part of the product asks ``decide``.

docs/operator/study.md gives these rules in plain words. There is no I/O here.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from daq_service.study.redos import linked
from daq_service.study.score import is_scored, score_of_run
from daq_service.study.trial import Decision, Fault, Place, StudyTrial, TrialOutcome, file_name

_STAMPED = re.compile(r"(\d{8}-\d{6}_.+?)(\.mcap|\.c3d|\.csv)")
_NO_LOSS = "It is a further attempt, and follows no loss of balance that counts."


class Tries(Struct):
    """The trials of one attempt, newest first: the first try, and its redos."""

    trials: list[StudyTrial]

    @property
    def standing(self) -> StudyTrial | None:
        """Until a redo counts, the trial before it stands."""
        return next(filter(_can_stand, self.trials), None)

    @property
    def timed(self) -> StudyTrial | None:
        """The same, unless a later try cannot be read: that one may have been a fall."""
        shown = self.shown
        return shown if shown and _can_stand(shown) else None

    @property
    def shown(self) -> StudyTrial | None:
        """The trial with which a protocol moves on, though its data may be bad."""
        kept = [trial for trial in self.trials if not trial.excluded]
        for trial in kept:
            if trial.unreadable or _can_stand(trial):
                return trial
        return next((trial for trial in kept if trial.fell or trial.complete), None)


Attempts = dict[int, Tries]
"""Those at one step of one run, by their number from 1."""


def decide(
    trials: Sequence[StudyTrial], include: Collection[str] = (), waived: Collection[str] = ()
) -> list[StudyTrial]:
    """The same trials, each with its ``decision``.

    ``include`` names the faults that are overruled. ``waived`` has the ids of the losses of balance
    whose further attempt was skipped. Of a trial's copies the first one counts, so give the fullest
    first. A trial that has not been judged yet is taken to have sound data.
    """
    originals = originals_of(trials)
    visits = defaultdict(list)
    for trial in {trial.id: trial for trial in originals}.values():
        visits[visit_key(trial)].append(trial)
    decided: dict[str, StudyTrial] = {}
    for own in visits.values():
        decided |= _decide_visit(linked(own), include, waived)
    found = []
    for trial, original in zip(trials, originals, strict=True):
        if trial is original:
            found.append(decided[trial.id])
        else:
            found.append(_as_copy(trial, original))
    return found


def visit_key(trial: StudyTrial) -> tuple[str, str, str]:
    """Only trials that share it bear on each other."""
    return trial.study_id, trial.subject, trial.visit


def originals_of(trials: Sequence[StudyTrial]) -> list[StudyTrial]:
    """For each file, the one that stands for its trial: itself, a fuller copy or its recording."""
    first: dict[str, StudyTrial] = {}
    for trial in trials:
        first.setdefault(trial.id, trial)
    others = [trial for trial in trials if not trial.recording]
    by_stem = {}
    for trial in trials if others else ():
        if trial.recording and (match := _STAMPED.fullmatch(file_name(trial.file))):
            by_stem[match[1]] = first[trial.id]
    for export in others:
        if match := _STAMPED.fullmatch(file_name(export.file)):
            # An export of one device adds that device's name.
            recording = by_stem.get(match[1]) or by_stem.get(match[1].rpartition("_")[0])
            first[export.id] = recording or first[export.id]
    return [first[trial.id] for trial in trials]


def attempts_by_step(oldest_first: Sequence[StudyTrial]) -> dict[tuple[str, int | None], Attempts]:
    """The trials of one run, by condition and repeat."""
    steps: dict[tuple[str, int | None], Attempts] = defaultdict(dict)
    for trial in reversed(oldest_first):
        attempts = steps[trial.condition, trial.place.repeat]
        attempts.setdefault(trial.place.attempt or 1, Tries([])).trials.append(trial)
    return steps


def attempt_is_due(fall: StudyTrial) -> bool:
    """Whether its protocol has a further attempt follow this trial."""
    return fall.fell and (fall.place.attempt or 1) < allowed_attempts(fall.place)


def allowed_attempts(place: Place) -> int:
    # A table of an earlier release does not say how many the mCTSIB has.
    usual = 3 if place.name == "mctsib" and place.attempt else 1
    return place.attempts or usual


class _Standing(Struct):
    """What the other trials of a visit make of one."""

    replaced: str = ""
    """Why another trial has its place."""
    time_counts: bool = False
    last_attempt: bool = False


def _decide_visit(
    oldest_first: list[StudyTrial], include: Collection[str], waived: Collection[str]
) -> dict[str, StudyTrial]:
    chains, protocols = defaultdict(list), defaultdict(list)
    for trial in oldest_first:
        if trial.place.is_step:
            protocols[trial.place.name].append(trial)
        else:
            chains[trial.condition, trial.first_of_chain or trial.id].append(trial)
    standings = {trial.id: _Standing() for trial in oldest_first}
    for chain in chains.values():
        _weigh_attempts({1: Tries(chain[::-1])}, standings, waived)
    for own in protocols.values():
        _weigh_runs(own, standings, waived)
    return {trial.id: _decided(trial, standings[trial.id], include) for trial in oldest_first}


def _weigh_attempts(
    attempts: Attempts, standings: dict[str, _Standing], waived: Collection[str]
) -> None:
    """An attempt follows only a loss of balance that still stands."""
    expected, held = 1, False
    for number, tries in sorted(attempts.items()):
        standing = tries.standing
        if standing is None:
            continue
        for other in tries.trials:
            if other is not standing:
                standings[other.id].replaced = _taken_again(standing)
        own = standings[standing.id]
        if number == expected and not held and tries.timed:
            following = attempts.get(number + 1)
            skipped = standing.id in waived and not (following and following.shown)
            own.time_counts, own.last_attempt = True, skipped or not attempt_is_due(standing)
            expected += 1
        elif held or (standing.fell and number != expected):
            own.replaced = _NO_LOSS
        held = held or not standing.fell


def _weigh_runs(
    oldest_first: list[StudyTrial], standings: dict[str, _Standing], waived: Collection[str]
) -> None:
    """A step's sway is that of the newest run which has it. Times are the newest whole run's."""
    by_run = defaultdict(list)
    for trial in oldest_first:
        by_run[trial.place.run_key].append(trial)
    runs = [by_run[key] for key in sorted(by_run, reverse=True)]
    whole, newest = None, dict[object, StudyTrial]()
    for run in runs:
        steps = attempts_by_step(run)
        for attempts in steps.values():
            _weigh_attempts(attempts, standings, waived)
        if len(runs) == 1:
            return
        place = run[-1].place
        alone = [_decided(trial, standings[trial.id], ()) for trial in run]
        if whole is None and is_scored(place) and score_of_run(place, alone).over:
            whole = run
        for trial in run:
            newer = newest.get((trial.condition, trial.place.repeat))
            if newer and not standings[trial.id].replaced:
                standings[trial.id].replaced = _taken_again(newer)
            if run is not whole and newer:
                standings[trial.id].time_counts = False
        for trial in filter(_can_stand, reversed(run)):
            newest.setdefault((trial.condition, trial.place.repeat), trial)
    for run in runs:
        for trial in run if whole and run is not whole else ():
            standings[trial.id].time_counts = False


def _decided(trial: StudyTrial, standing: _Standing, include: Collection[str]) -> StudyTrial:
    time_counts = standing.time_counts
    last_attempt = time_counts and standing.last_attempt
    overruled = Fault.NONE
    for fault, why in _faults(trial, standing.replaced):
        if fault not in include:
            return replace(trial, decision=Decision(False, why, fault, time_counts, last_attempt))
        overruled = overruled or fault
    return replace(trial, decision=Decision(True, "", overruled, time_counts, last_attempt))


def _faults(trial: StudyTrial, replaced: str) -> Iterator[tuple[Fault, str]]:
    if trial.excluded:
        yield Fault.EXCLUDED, exclusion_in_words(trial)
    if trial.unreadable:
        yield Fault.UNREADABLE, trial.unreadable
    if replaced and _can_stand(trial):
        yield Fault.REDONE, replaced
    if not (trial.fell or trial.complete):
        yield Fault.INCOMPLETE, _shortfall_in_words(trial)
    elif trial.verdict == "bad":
        yield Fault.BAD, "Its data is bad."
    if trial.fell:
        after = "" if trial.held_s is None else f" after {trial.held_s:.1f} s"
        why = f"Balance was lost{after}, so its result is the time held, not sway."
        yield Fault.LOST_BALANCE, why


def exclusion_in_words(trial: StudyTrial) -> str:
    return f"It was excluded: {trial.excluded.rstrip('.')}."


def _shortfall_in_words(trial: StudyTrial) -> str:
    verbs = {TrialOutcome.STOPPED: "was stopped", TrialOutcome.CUT_OFF: "was cut off"}
    how = verbs.get(trial.outcome, "ended")
    if trial.duration_s is None:
        return f"It {how} early."
    planned = f" of the planned {trial.planned_s:g} s" if trial.planned_s else ""
    return f"It {how} after {trial.duration_s:.1f} s{planned}."


def _can_stand(trial: StudyTrial) -> bool:
    if trial.excluded or trial.unreadable or trial.verdict == "bad":
        return False
    return trial.fell or trial.complete


def _taken_again(newer: StudyTrial) -> str:
    return f"It was taken again as {file_name(newer.file)}."


def _as_copy(copy: StudyTrial, original: StudyTrial) -> StudyTrial:
    why = f"It is the same trial as {file_name(original.file)}."
    return replace(copy, decision=Decision(False, why, Fault.COPY))
