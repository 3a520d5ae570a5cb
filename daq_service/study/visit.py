"""One subject's visit in brief. The page, the terminal and the report only lay it out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from msgspec import Struct

from daq_service.study.score import Score, scores_of_visit
from daq_service.study.trial import Fault, StudyTrial, in_taken_order


class Held(Struct, frozen=True):
    mean_s: float
    attempts: int
    falls: int


class VisitTask(Struct, frozen=True):
    """A condition. Trials of another length, or with feedback, are another task."""

    condition: str
    planned_s: float | None
    feedback: bool
    label: str
    """The condition, with what tells this task from another of the visit."""
    trial_ids: list[str]
    """In the order in which they were taken, whether they count or not."""
    sway_ids: list[str]
    """Those of them whose sway counts."""
    verdicts: list[str]
    """Those on the data of the trials that count, or of all if none does."""
    held: Held | None
    means: dict[str, dict[str, float | None]]
    """Each source's main metrics, over the trials whose sway counts."""


class VisitSummary(Struct, frozen=True):
    tasks: list[VisitTask]
    scores: list[Score]
    """One for each protocol that has a score."""


def summarize(trials: Iterable[StudyTrial]) -> VisitSummary:
    """From the decided trials of one visit."""
    originals = in_taken_order(t for t in trials if t.decision.fault is not Fault.COPY)
    conditions: dict[str, dict[object, list[StudyTrial]]] = defaultdict(dict)
    for trial in originals:
        kind = trial.planned_s, trial.had_feedback
        conditions[trial.condition].setdefault(kind, []).append(trial)
    tasks = [
        _task(own, alone=len(kinds) == 1) for kinds in conditions.values() for own in kinds.values()
    ]
    return VisitSummary(tasks, scores_of_visit(originals))


def held_of(trials: Iterable[StudyTrial]) -> Held | None:
    timed = [trial for trial in trials if trial.decision.time_counts and trial.held_s is not None]
    if not timed:
        return None
    mean_s = fmean(trial.held_s or 0.0 for trial in timed)
    return Held(mean_s, len(timed), sum(trial.fell for trial in timed))


def _task(trials: Sequence[StudyTrial], alone: bool) -> VisitTask:
    first, details = trials[0], []
    if not alone:
        details.append(f"{first.planned_s:g} s" if first.planned_s else "untimed")
        details += ["feedback"] if first.had_feedback else []
    counted = [trial for trial in trials if trial.decision.counts_at_all]
    with_sway = [trial for trial in trials if trial.decision.counts]
    return VisitTask(
        condition=first.condition,
        planned_s=first.planned_s,
        feedback=first.had_feedback,
        label=f"{first.condition} ({', '.join(details)})" if details else first.condition,
        trial_ids=[trial.id for trial in trials],
        sway_ids=[trial.id for trial in with_sway],
        verdicts=[trial.verdict for trial in counted or trials],
        held=held_of(trials),
        means=_means(with_sway),
    )


def _means(trials: Sequence[StudyTrial]) -> dict[str, dict[str, float | None]]:
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for judgement in filter(None, (trial.judgement for trial in trials)):
        for source, metrics in judgement.metrics.items():
            for name, value in metrics.items():
                values[source][name] += [] if value is None else [value]
    return {
        source: {name: fmean(own) if own else None for name, own in metrics.items()}
        for source, metrics in values.items()
    }
