"""Compare conditions, visits or groups. Repeats are averaged first, so a subject counts once."""

import difflib
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from daq_service.analysis import sources as source_names
from daq_service.analysis.choosing.conditions import closes_eyes, in_order
from daq_service.analysis.choosing.rows import settled
from daq_service.analysis.choosing.selection import (
    Selection,
    choose,
    described_sources,
    doubts,
    doubts_on_files,
    keep_one_visit,
    some,
)
from daq_service.analysis.choosing.visits import Visits, oldest_first, visit_of
from daq_service.analysis.result import PlainResult, Result
from daq_service.analysis.statistics.contrasts import Subjects, contrast, correct
from daq_service.analysis.statistics.reliability import reliability
from daq_service.analysis.statistics.two_samples import Correction, describe, mean_interval
from daq_service.errors import InputError
from daq_service.methods.metrics import CATALOGUE
from daq_service.study.score import scores_of_visit
from daq_service.study.visit import held_of

DEFAULT_METRICS = (
    *("path_length_mm", "mean_velocity_mm_s", "mean_distance_mm", "rms_distance_mm"),
    *("ellipse_area_mm2", "hull_area_mm2", "mean_frequency_hz", "spectral_mean_frequency_hz"),
)
HEADLINE = ("mean_velocity_mm_s", "ellipse_area_mm2")
"""What a screen or a first page has room for."""
By = Literal["condition", "visit", "group"]
Row = dict[str, Any]
Cell = tuple[str, str]
"""A condition, and the visit or group in it. Among conditions, it is the condition again."""


@dataclass(frozen=True)
class _Layout:
    by: By
    conditions: list[str]
    levels: list[str]
    level_of: Callable[[Result], str]

    def cells(self) -> list[Cell]:
        if self.by == "condition":
            return [(condition, condition) for condition in self.conditions]
        return list(itertools.product(self.conditions, self.levels))

    def sort(self, results: Sequence[Result]) -> dict[Cell, list[Result]]:
        cells: dict[Cell, list[Result]] = {cell: [] for cell in self.cells()}
        for result in results:
            cells[result.trial.condition, self.level_of(result)].append(result)
        return cells

    def names(self, cell: Cell) -> Row:
        return {"condition": cell[0], self.by: cell[1]}

    def pairs(self, baseline: str | None) -> Iterator[tuple[Cell, Cell]]:
        for a, b in itertools.combinations(self.cells(), 2):
            if (self.by == "condition" or a[0] == b[0]) and baseline in (None, a[1], b[1]):
                yield (b, a) if b[1] == baseline else (a, b)


def compare(
    results: Sequence[PlainResult],
    metrics: Sequence[str] = DEFAULT_METRICS,
    *,
    baseline: str | None = None,
    romberg: Sequence[tuple[str, str]] = (),
    correction: Correction = "holm",
    by: By = "condition",
    sources: Sequence[str] = (),
    conditions: Sequence[str] = (),
    visits: Sequence[str] = (),
    groups: Sequence[str] = (),
    pool_visits: bool = False,
    include: Collection[str] = (),
) -> dict[str, Any]:
    """Statistics of ``analyze_file``'s results, as plain values.

    Every pair of what ``by`` names is tested, or every other one against ``baseline``. ``romberg``
    lists (eyes open, eyes closed) conditions; by default they are found by their names.
    """
    check_metrics(metrics)
    typed = settled([*map(Result.from_dict, results)], include)
    order = Visits(typed)
    chosen = choose(typed, order, sources, conditions, visits, groups)
    return compare_chosen(chosen, order, metrics, by, baseline, romberg, correction, pool_visits)


def compare_chosen(
    chosen: Selection,
    order: Visits,
    metrics: Sequence[str],
    by: By,
    baseline: str | None,
    romberg: Sequence[tuple[str, str]],
    correction: Correction,
    pool_visits: bool,
) -> dict[str, Any]:
    layout = _lay_out(chosen, order, by, pool_visits)
    wanted = [(name, "condition", layout.conditions) for name in itertools.chain(*romberg)]
    for name, what, known in [*wanted, (baseline, by, layout.levels)]:
        if name is not None and name not in known:
            raise InputError(f"No trial has the {what} {name!r}. Choose from {known}.")
    names = layout.conditions
    eyes = romberg or [(a, b) for a in names for b in names if closes_eyes(a, b)]

    found: dict[str, Any] = {"conditions": names, "correction": correction}
    found |= {key: [] for key in ("groups", "comparisons", "romberg", "reliability")}
    kept = oldest_first(chosen.results)
    for source in source_names.in_order(result.source for result in chosen.results):
        cells = layout.sort([result for result in kept if result.source == source])
        for metric in dict.fromkeys(metrics):
            repeats = {cell: repeats_of(own, metric) for cell, own in cells.items()}
            if any(repeats.values()):
                for key, row in _rows(repeats, layout, baseline, eyes):
                    found[key].append({"source": source, "metric": metric} | row)
    held = [_time_held(layout.names(c), own) for c, own in layout.sort(chosen.timed).items() if own]
    if not found["groups"] and chosen.results:
        raise InputError("No trial has a value for these metrics. `daq analyze` says why.")
    warnings = chosen.warnings | dict.fromkeys(_survivors(held), "") | doubts(chosen.results)
    for metric in dict.fromkeys(metrics):
        offered = [r.metrics[metric] for r in kept if metric in r.metrics]
        if lacking := sum(not _is_number(value) for value in offered):
            which = "1 result lacks" if lacking == 1 else f"{lacking} results lack"
            warnings[f"{which} “{CATALOGUE[metric].label}”."] = "`daq analyze` says why."
    if len(layout.levels) == 1 and (by != "condition" or len(order.of_subject) > 1):
        warnings[f"There is only the {by} {layout.levels[0]!r}, so nothing is tested."] = ""
    warnings |= correct(found["comparisons"], correction)
    on_files = list(dict.fromkeys(doubts_on_files(chosen.results)))
    return found | {
        "by": by,
        "levels": layout.levels,
        "sources": described_sources(chosen.results),
        "time_held": held,
        "scores": list(_scores(chosen.timed)),
        "left_out": chosen.left_out,
        "warnings": [*warnings, *on_files],
        "warnings_on_files": on_files,
        "remedies": {text: remedy for text, remedy in warnings.items() if remedy},
    }


def check_metrics(names: Sequence[str]) -> None:
    for name in names:
        if name not in CATALOGUE:
            close = difflib.get_close_matches(name.lower(), CATALOGUE, n=1, cutoff=0.5)
            advice = (
                f"Did you mean {close[0]}?" if close else "docs/researcher/metrics.md lists them."
            )
            raise InputError(f"There is no metric {name!r}. {advice}")


def repeats_of(results: Sequence[Result], metric: str) -> dict[str, list[float]]:
    """Each subject's values, in the order of the results."""
    values = defaultdict(list)
    for result in results:
        value = result.metrics.get(metric)
        if value is not None and _is_number(value):
            values[result.trial.subject].append(value)
    return dict(values)


def _lay_out(chosen: Selection, order: Visits, by: By, pool_visits: bool) -> _Layout:
    if by not in get_args(By) or (by == "visit" and pool_visits):
        raise InputError("Compare by condition, visit or group, and do not pool what you compare.")
    if by == "group":
        if chosen.results:
            chosen.remedy = "`daq subject set --group` sets it."
        chosen.keep(lambda r: bool(r.group), lambda r: "Its subject has no group.")
    if by != "visit":
        keep_one_visit(chosen, order, pool_visits)
    chosen.require_any()
    everything = [*chosen.results, *chosen.timed]
    conditions = in_order(result.trial.condition for result in everything)
    groups = sorted({result.group for result in everything} - {""})
    if by == "group":
        return _Layout(by, conditions, groups, lambda result: result.group)
    if len(groups) > 1:
        remedy = "--group chooses one, and --by group compares them."
        chosen.warnings[f"The groups {some(groups)} are taken together."] = remedy
    if by == "visit":
        return _Layout(by, conditions, order.common_names(everything), order.common_name)
    return _Layout(by, conditions, conditions, lambda result: result.trial.condition)


def _rows(
    repeats: dict[Cell, dict[str, list[float]]],
    layout: _Layout,
    baseline: str | None,
    eyes: Sequence[tuple[str, str]],
) -> Iterator[tuple[str, Row]]:
    """All that is said of one metric of one source, each row with the key of its list."""
    by = layout.by
    means = {c: {who: float(np.mean(v)) for who, v in own.items()} for c, own in repeats.items()}
    for cell, own in repeats.items():
        trials = sum(map(len, own.values()))
        yield "groups", layout.names(cell) | {"trials": trials} | _summary(means[cell])
        if by != "visit" and (figures := reliability(own.values())):
            yield "reliability", layout.names(cell) | {"between": "repeats"} | figures
    for a, b in layout.pairs(baseline):
        pair: Row = {"first": a[1], "second": b[1]} | ({"condition": a[0]} if a[0] == b[0] else {})
        yield "comparisons", pair | contrast(means[a], means[b], f"{a[1]!r} against {b[1]!r}", by)
    for opened, closed in eyes:
        for level in [""] if by == "condition" else layout.levels:
            if ratios := _ratios(means[opened, level or opened], means[closed, level or closed]):
                pair = {"open": opened, "closed": closed} | ({by: level} if level else {})
                yield "romberg", pair | _summary(ratios)
    for condition in layout.conditions if by == "visit" else ():
        visits = [means[condition, level] for level in layout.levels]
        if figures := retest_reliability(visits):
            yield "reliability", {"condition": condition, "between": "visits"} | figures


def retest_reliability(visits: Sequence[Subjects]) -> Row | None:
    """Over the visits that most of those who came back have, so that each column is one visit."""
    had = [[at for at, own in enumerate(visits) if who in own] for who in set().union(*visits)]
    returning = sorted(own for own in had if len(own) > 1)
    columns = [visits[at] for at in max(returning, key=returning.count, default=[])]
    subjects = [who for who in (columns[0] if columns else ()) if all(who in c for c in columns)]
    return reliability([column[who] for column in columns] for who in subjects)


def _time_held(names: Row, timed: Sequence[Result]) -> Row:
    trials = defaultdict(list)
    for result in timed:
        trials[result.trial.subject].append(result.trial)
    held = {code: one for code, own in trials.items() if (one := held_of(own))}
    fallers = sorted(code for code, one in held.items() if one.falls)
    summary = _summary({code: one.mean_s for code, one in held.items()})
    return names | {"attempts": len(timed), "lost_balance": fallers} | summary


def _scores(timed: Sequence[Result]) -> Iterator[Row]:
    visits = defaultdict(list)
    for result in timed:
        visits[result.trial.subject, visit_of(result)].append(result.trial)
    for (subject, visit), trials in visits.items():
        for score in scores_of_visit(trials):
            yield {"subject": subject, "visit": visit, **score.as_dict()}


def _survivors(held: Sequence[Row]) -> Iterator[str]:
    for row in (row for row in held if row["lost_balance"]):
        yield (
            f"{some(row['lost_balance'])} lost balance in {row['condition']!r}. Its sway is that "
            "of the completed trials alone, so read it beside the time held."
        )


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _summary(subjects: Subjects) -> Row:
    values = np.array(list(subjects.values()))
    figures = {"subjects": len(subjects), **describe(values), "ci95": mean_interval(values)}
    return figures | {"by_subject": subjects}


def _ratios(opened: Subjects, closed: Subjects) -> Subjects:
    both = {who: (closed[who], value) for who, value in opened.items() if who in closed}
    # A quotient means nothing for a signed metric, such as an angle or a position.
    positive = all(min(pair) > 0 for pair in both.values())
    return {who: a / b for who, (a, b) in both.items()} if positive else {}
