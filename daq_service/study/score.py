"""The score of a run: each condition's mean time over its attempts, and the sum of those."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from msgspec import Struct

from daq_service.study.trial import Place, StudyTrial

_MCTSIB_STEPS = 4


class Score(Struct, frozen=True):
    protocol: str
    conditions: dict[str, float]
    """Those whose attempts are over."""
    total_s: float | None
    most_s: float | None
    missing: str
    """Why there is no total."""
    over: bool
    """Every step has its time, though a result may still be awaited."""

    def as_dict(self) -> dict[str, object]:
        shown = ("protocol", "conditions", "total_s", "most_s", "missing")
        return {key: getattr(self, key) for key in shown}


def is_scored(place: Place) -> bool:
    return place.is_step and (place.name == "mctsib" or (place.attempts or 1) > 1)


def score_name(protocol: str) -> str:
    return f"{'mCTSIB' if protocol == 'mctsib' else protocol} score"


def score_of_run(place: Place, trials: Iterable[StudyTrial]) -> Score:
    """From the decided trials of one run. ``place`` is any place in it."""
    steps = defaultdict(list)
    for trial in trials:
        if trial.decision.time_counts and trial.held_s is not None:
            steps[trial.condition, trial.place.repeat].append(trial)
    planned = {(name, n + 1) for name, (repeats, _) in place.plan.items() for n in range(repeats)}
    lacking = {step[0] for step in planned if step not in steps}
    unfinished = {step[0] for step, attempts in steps.items() if not _is_over(attempts)}
    awaited = {step[0] for step, own in steps.items() if not all(t.judgement for t in own)}
    times_s: dict[str, list[float]] = defaultdict(list)
    planned_s = {}
    for (condition, _), attempts in steps.items():
        planned_s[condition] = attempts[0].planned_s or 0.0
        if condition not in lacking | unfinished | awaited:
            times_s[condition] += map(_time_s, attempts)
    # An older recording, or a table, only says how many steps there are.
    count = place.steps or _MCTSIB_STEPS
    unnamed = 0 if planned else max(0, count - len(steps))
    missing = [
        _sentence("No time counts for {}.", lacking),
        f"No time counts for {unnamed} of the {count} steps." if unnamed else "",
        _sentence("An attempt is missing for {}.", unfinished),
        _sentence("The result is not there yet for {}.", awaited),
    ]
    conditions = {condition: fmean(own) for condition, own in times_s.items()}
    planned_s |= {condition: duration_s for condition, (_, duration_s) in place.plan.items()}
    return Score(
        protocol=place.name,
        conditions=conditions,
        total_s=None if any(missing) else sum(conditions.values()),
        most_s=None if unnamed else sum(planned_s.values()),
        missing=" ".join(filter(None, missing)),
        over=not (lacking or unnamed or unfinished),
    )


def scores_of_visit(trials: Iterable[StudyTrial]) -> list[Score]:
    """For each protocol that has one, from the decided trials of one visit.

    Once a run is whole, no other run's times count, so this is the newest whole run's score.
    """
    protocols = defaultdict(list)
    for trial in trials:
        if is_scored(trial.place) and trial.decision.time_counts:
            protocols[trial.place.name].append(trial)
    scores = []
    for own in protocols.values():
        newest = max((trial.place for trial in own), key=lambda place: place.run_key)
        run = [trial for trial in own if trial.place.run_key == newest.run_key]
        scores.append(score_of_run(newest, run))
    return scores


def _is_over(attempts: Sequence[StudyTrial]) -> bool:
    numbers = sorted(trial.place.attempt or 1 for trial in attempts)
    all_there = numbers == list(range(1, len(attempts) + 1))
    return all_there and any(trial.decision.last_attempt for trial in attempts)


def _time_s(trial: StudyTrial) -> float:
    """Who stands to the end gets the planned time, whatever the devices' clocks made of it."""
    if trial.planned_s and not trial.fell:
        return trial.planned_s
    return min(trial.held_s or 0.0, trial.planned_s or math.inf)


def _sentence(words: str, conditions: set[str]) -> str:
    if not conditions:
        return ""
    return words.format(", ".join(f"“{name}”" for name in sorted(conditions)))
