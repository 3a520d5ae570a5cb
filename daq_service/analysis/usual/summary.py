"""A visit's summary, with each of its tasks set against what is usual and an earlier visit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import structs

from daq_service.analysis.batch import analyse_each
from daq_service.analysis.choosing.conditions import in_order
from daq_service.analysis.choosing.selection import Selection, choose, described_sources
from daq_service.analysis.choosing.visits import Visits, visit_of
from daq_service.analysis.comparison import HEADLINE
from daq_service.analysis.result import Result
from daq_service.analysis.settings import Settings
from daq_service.analysis.study import Study
from daq_service.analysis.usual.reference import (
    Reference,
    find_reference,
    references_near,
    settings_of,
)
from daq_service.analysis.usual.standing import (
    Change,
    Standing,
    change,
    fits_but_for_filter,
    standing,
)
from daq_service.errors import InputError
from daq_service.storage.formats import ReadOptions
from daq_service.study.index import snapshot_around
from daq_service.study.score import Score
from daq_service.study.visit import Held, VisitSummary, VisitTask, summarize

_MOST_METRICS = 3


@dataclass(frozen=True)
class ConditionSummary:
    task: VisitTask
    results: Sequence[Result]
    """Those whose sway counts."""
    held_before: Held | None
    standings: dict[str, Standing]
    changes: dict[str, Change]
    refiltered_for: Reference | None
    """The reference whose filter the values have, in place of the analysis's own."""


@dataclass(frozen=True)
class Summary:
    visit: str
    source: str
    """Empty if no trial's sway counts."""
    metrics: Sequence[str]
    conditions: Sequence[ConditionSummary]
    scores: Sequence[Score]
    earlier: str | None
    """The visit that the changes are counted from."""
    earlier_started: str
    earlier_scores: Sequence[Score]


@dataclass(frozen=True)
class Summarizer:
    study: Study = field(default_factory=Study)
    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)

    def summarize(self, results: Sequence[Result], look_around: bool = True) -> Summary | None:
        """Of the latest visit that the study chooses among one subject's results.

        If ``look_around``, an earlier visit may also come from the folder that they lie in.
        """
        order = Visits(results)
        now = self.study.choose(results)
        if not (counting := [*now.results, *now.timed]):
            return None
        visit, earlier, before = "", None, Selection()
        if not self.study.pool_visits:
            visit = visit_of(max(counting, key=order.number))
            now.keep(lambda result: visit_of(result) == visit, lambda _: "")
            earlier, before = self._earlier(results, now, visit, look_around)
        source = next((one["source"] for one in described_sources(now.results)), "")
        named = self.study.metrics if "all" not in self.study.metrics else ()
        metrics = list(dict.fromkeys(named))[:_MOST_METRICS] or HEADLINE
        references = [*map(find_reference, self.study.references)] or references_near(
            [Path(result.trial.file) for result in counting]
        )
        summary, earlier_summary = _summary(now), _summary(before)
        names = in_order(task.condition for task in summary.tasks)
        conditions = [
            self._condition(task, source, metrics, now, before, earlier_summary, references)
            for task in sorted(summary.tasks, key=lambda task: names.index(task.condition))
        ]
        began = min((r.trial.started for r in (*before.results, *before.timed)), default="")
        return Summary(
            visit,
            source,
            metrics,
            conditions,
            summary.scores,
            earlier,
            began,
            earlier_summary.scores,
        )

    def _earlier(
        self, results: Sequence[Result], now: Selection, visit: str, look_around: bool
    ) -> tuple[str | None, Selection]:
        """The visit that was asked for, or else the latest one that had any of the conditions."""
        counting = [*now.results, *now.timed]
        subject = counting[0].trial.subject
        conditions = {result.trial.condition for result in counting}
        around = _around(results, subject) if look_around else []
        known = [*(result for result in results if result.trial.subject == subject), *around]
        order, since = Visits(known), self.study.since
        own = order.of_subject[subject]
        names = own[: own.index(visit)]
        if since is not None:
            called = {visit_of(result) for result in known if order.is_called(result, since)}
            if called.isdisjoint(names):
                choice = f"Choose from {names}." if names else "There is no earlier one."
                raise InputError(f"{subject} had no visit {since!r} before {visit!r}. {choice}")
            names = [name for name in names if name in called]
        for name in reversed(names):
            files = [
                one.trial.file
                for one in around
                if one.trial.visit == name and one.trial.condition in conditions
            ]
            found = [result for result in results if visit_of(result) == name]
            found += self._analysed(files, self.settings)
            before = choose(found, Visits(found))
            before.keep(
                lambda r: r.trial.condition in conditions and r.trial.subject == subject,
                lambda _: "",
            )
            if before.results or before.timed:
                return name, before
        return None, Selection()

    def _condition(
        self,
        task: VisitTask,
        source: str,
        metrics: Sequence[str],
        now: Selection,
        before: Selection,
        earlier_summary: VisitSummary,
        references: Sequence[Reference],
    ) -> ConditionSummary:
        own, earlier, held_before = _results_of(task, source, now), [], None
        candidates = [one for one in earlier_summary.tasks if one.condition == task.condition]
        if candidates:
            kind = task.planned_s, task.feedback
            likest = max(candidates, key=lambda one: (one.planned_s, one.feedback) == kind)
            earlier, held_before = _results_of(likest, source, before), likest.held
        target = fits_but_for_filter(own, metrics, references) if self._may_refilter(own) else None
        if target:
            own, earlier = (self._refiltered(results, target) for results in (own, earlier))
        return ConditionSummary(
            task,
            own,
            held_before,
            {m: found for m in metrics if (found := standing(own, m, references))},
            {m: moved for m in metrics if (moved := change(earlier, own, m, references))},
            target,
        )

    def _may_refilter(self, results: Sequence[Result]) -> bool:
        """Our recordings are raw. Another program may have filtered, and a user's choice stands."""
        chosen = (self.settings.preset, self.settings.lowpass_hz) != ("default", None)
        return bool(results) and not chosen and all(r.trial.outcome and r.format for r in results)

    def _refiltered(self, results: Sequence[Result], reference: Reference) -> list[Result]:
        again = self._analysed(
            [r.trial.file for r in results], settings_of(reference, self.settings)
        )
        treated = {(one.trial.file, one.source): one for one in again if not one.problem}
        found = []
        for result in results:
            new = treated.get((result.trial.file, result.source), result)
            found.append(
                structs.replace(result, metrics=new.metrics, preprocessing=new.preprocessing)
            )
        return found

    def _analysed(self, files: Sequence[str], settings: Settings) -> list[Result]:
        outcomes = analyse_each(files, settings, self.options, include=self.study.include)
        return [result for outcome in outcomes for result in outcome.results]


def _around(results: Sequence[Result], subject: str) -> list[Result]:
    """The subject's other trials in the same study, as results that have no metrics yet."""
    given = {result.trial.id for result in results}
    own = [result.trial for result in results if result.trial.subject == subject and result.format]
    studies = {trial.study_id for trial in own}
    trials = snapshot_around(Path(trial.file) for trial in own).trials(codes=[subject])
    others = (trial for trial in trials if trial.id not in given and trial.study_id in studies)
    return [Result(trial=trial, source="", metrics={}) for trial in others]


def _summary(chosen: Selection) -> VisitSummary:
    trials = {result.trial.file: result.trial for result in (*chosen.results, *chosen.timed)}
    return summarize(trials.values())


def _results_of(task: VisitTask, source: str, chosen: Selection) -> list[Result]:
    return [r for r in chosen.results if r.trial.id in task.trial_ids and r.source == source]
