"""The tables of what ``compare`` found."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from daq_service.analysis.comparison import HEADLINE
from daq_service.analysis.report.tables import Table
from daq_service.analysis.report.wording import (
    NONE,
    fixed,
    interval,
    mean_and_sd,
    metric_label,
    number,
    p_value,
    with_unit,
)
from daq_service.analysis.statistics.contrasts import ALPHA, SHOWN_TESTS, t_test_of
from daq_service.analysis.statistics.layout import By
from daq_service.analysis.statistics.naming import interaction_in_words, main_effect_in_words
from daq_service.analysis.statistics.scale import Scale
from daq_service.analysis.statistics.two_samples import describe
from daq_service.methods.metrics.catalogue import metric_named
from daq_service.study.score import score_name

Column = dict[str, dict[str, Any]]
"""``compare``'s row for each metric."""


def condition_tables(found: dict[str, Any], source: str) -> list[Table]:
    """Means by condition. Without an SD, more of them fit side by side."""
    columns: dict[str, Column] = {}
    for row in found["groups"]:
        if row["source"] == source:
            columns.setdefault(row["condition"], {})[row["metric"]] = row
    most = 5 if any(row["subjects"] > 1 for row in found["groups"]) else 7
    titles = list(columns)
    size = math.ceil(len(titles) / math.ceil(len(titles) / most))
    tables = []
    for part in (titles[first : first + size] for first in range(0, len(titles), size)):
        rows = _mean_rows([columns[title] for title in part], with_units=True)
        tables.append(Table(["Metric", "Unit", *part], rows, 2))
    return tables


def romberg_tables(found: dict[str, Any], source: str) -> list[Table]:
    """Up to four pairs of conditions to a table."""
    pairs: dict[str, Column] = {}
    for row in (row for row in found["romberg"] if row["source"] == source):
        pairs.setdefault(f"{row['closed']} /\n{row['open']}", {})[row["metric"]] = row
    titles = list(pairs)
    return [
        Table(["Metric", *part], _mean_rows([pairs[title] for title in part], with_units=False))
        for part in (titles[first : first + 4] for first in range(0, len(titles), 4))
    ]


def _mean_rows(columns: Sequence[Column], with_units: bool) -> list[list[str]]:
    """A row for each metric, and the counts unless they are all 1."""
    rows = []
    for name in dict.fromkeys(name for column in columns for name in column):
        unit = [metric_named(name).unit] * with_units
        rows.append([metric_label(name), *unit, *(_spread(column, name) for column in columns)])
    for label, key in (("Subjects", "subjects"), ("Trials", "trials")):
        counts = [max(row.get(key, 1) for row in column.values()) for column in columns]
        if max(counts) > 1:
            rows.append([label, *[""] * with_units, *map(str, counts)])
    return rows


def _spread(column: Column, metric: str) -> str:
    """A metric that some subjects lack says how many have it."""
    if not (row := column.get(metric)):
        return NONE
    fewer = 0 < row["subjects"] < max(other["subjects"] for other in column.values())
    return _mean_and_spread(row) + (f" (n = {row['subjects']})" if fewer else "")


def _mean_and_spread(row: dict[str, Any]) -> str:
    if row["sd_factor"] is None:
        return mean_and_sd(row["mean"], row["sd"])
    return f"{number(row['mean'])} ×/ {fixed(row['sd_factor'], 2)}"


def spread_name(found: dict[str, Any]) -> str:
    names = {Scale.RATIO: "geometric mean ×/ SD as a factor", Scale.DIFFERENCE: "mean ± SD"}
    used = [name for scale, name in names.items() if scale in _scales(found)]
    return ", or for a signed metric ".join(used)


def _difference(row: dict[str, Any]) -> list[str]:
    """With its interval. A ratio has a sign of its own, since a table may hold both."""
    sign = "× " if row["scale"] == Scale.RATIO else ""
    return [sign + number(row["difference"]), interval(row["ci95"])]


def _difference_name(found: dict[str, Any]) -> str:
    scales = _scales(found)
    if len(scales) > 1:
        return "Ratio (×) or difference"
    return "Ratio (×)" if Scale.RATIO in scales else "Difference"


def _scales(found: dict[str, Any]) -> set[Scale]:
    """With --log, a signed metric keeps its differences."""
    return {Scale(row["scale"]) for row in found["groups"]}


def test_tables(found: dict[str, Any], source: str) -> list[tuple[str, Table]]:
    """A titled table for each pair of conditions that could be tested."""
    pairs: dict[tuple[str, str, str], list[list[str]]] = {}
    strong: dict[tuple[str, str, str], set[tuple[int, int]]] = {}
    for row in found["comparisons"]:
        tests = [row["tests"][name] for name in SHOWN_TESTS[row["design"]]]
        if row["source"] == source and any(test["p"] is not None for test in tests):
            cells = [metric_label(row["metric"]), metric_named(row["metric"]).unit]
            cells += [_counts(row), *_difference(row)]
            rows = pairs.setdefault(pair := (row["first"], row["second"], row["design"]), [])
            for test in tests:
                if test["p"] is not None and test["p_adjusted"] < ALPHA:
                    strong.setdefault(pair, set()).add((len(rows), len(cells) + 1))
                cells += [p_value(test["p"]), p_value(test["p_adjusted"]), fixed(test["effect"], 2)]
            rows.append(cells)
    tables = []
    for (first, second, design), rows in pairs.items():
        shown = SHOWN_TESTS[design].values()
        head = ["Metric", "Unit", "n", _difference_name(found), "95 % CI"]
        head += [title for _, effect in shown for title in ("p", "adj. p", effect.replace("_", ""))]
        over = [("", 3), *((title, 3) for title, _ in shown)]
        table = Table(head, rows, 2, over, strong.get((first, second, design), ()))
        tables.append((f"“{second}” {joining_word(found)} “{first}”", table))
    return tables


def time_table(found: dict[str, Any]) -> Table:
    """It has rows only if somebody lost their balance, or the protocol has a score."""
    rows = [
        [
            row["condition"],
            *(str(row["subjects"]), str(row["attempts"]), str(len(row["lost_balance"]))),
            mean_and_sd(row["mean"], row["sd"], 1),
        ]
        for row in found["time_held"]
    ]
    totals = defaultdict(list)
    for row in found["scores"]:
        if row["total_s"] is not None:
            totals[score_name(row["protocol"])].append(row["total_s"])
    for name, own in totals.items():
        figures = describe(np.array(own))
        rows.append([name, str(len(own)), "", "", mean_and_sd(figures["mean"], figures["sd"], 1)])
    telling = totals or any(row["lost_balance"] for row in found["time_held"])
    head = ["Condition", "Subjects", "Attempts", "Subjects who lost balance", "Time held (s)"]
    return Table(head, rows if telling else [])


def score_table(found: dict[str, Any]) -> Table:
    """Each subject's times in a protocol that has a score, and their sum."""
    names = [
        c for c in found["conditions"] if any(c in row["conditions"] for row in found["scores"])
    ]
    rows = [
        [
            *(row["subject"], row["visit"]),
            *(fixed(row["conditions"].get(name), 1) for name in names),
            fixed(row["total_s"], 1),
        ]
        for row in found["scores"]
    ]
    return Table(["Subject", "Visit", *names, "Score"], rows, 2)


def level_tables(found: dict[str, Any], by: By) -> list[Table]:
    """The means of each visit or group, up to four of them side by side."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    several = any(row["subjects"] > 1 for row in found["groups"])
    for row in found["groups"]:
        count = f" (n = {row['subjects']})" if several and row["subjects"] else ""
        own = cells.setdefault((row["condition"], with_unit(row["metric"])), {})
        own[row[by]] = _mean_and_spread(row) + count
    levels = found["levels"]
    return [
        Table(
            ["Condition", "Metric", *part],
            [[*k, *(v[p] for p in part)] for k, v in cells.items()],
            2,
        )
        for part in (levels[first : first + 4] for first in range(0, len(levels), 4))
    ]


def difference_table(found: dict[str, Any]) -> Table:
    """Each visit or group against the first."""
    rows: list[list[str]] = []
    strong = set()
    for row in found["comparisons"]:
        p = t_test_of(row)["p_adjusted"]
        if row["first"] == found["levels"][0] and p is not None:
            if p < ALPHA:
                strong.add((len(rows), 6))
            labels = row["condition"], with_unit(row["metric"]), row["second"]
            figures = *_difference(row), p_value(p)
            rows.append([*labels, _counts(row), *figures])
    head = [
        "Condition",
        "Metric",
        found["by"].capitalize(),
        "n",
        _difference_name(found),
        "95 % CI",
        "adjusted p",
    ]
    return Table(head, rows, 3, strong=strong)


def joining_word(found: dict[str, Any]) -> str:
    """Between two levels, in the title of a table of several metrics."""
    return " or ".join(sorted(scale.word for scale in _scales(found)))


def effects_table(found: dict[str, Any], source: str) -> Table:
    """The interaction of each two-by-two design, and its main effects if it is the only one."""
    designs = {(row.get("condition"), *row["factors"]) for row in found["interactions"]}
    main_effects = found["main_effects"] if len(designs) == 1 else []
    named = [(f"Main effect: {main_effect_in_words(row)}", row) for row in main_effects]
    named += [(f"Interaction: {interaction_in_words(row)}", row) for row in found["interactions"]]
    metrics = list(dict.fromkeys(row["metric"] for _, row in named))
    rows: list[list[str]] = []
    strong = set()
    for name, row in sorted(named, key=lambda pair: metrics.index(pair[1]["metric"])):
        test = t_test_of(row)
        if row["source"] == source and test["p"] is not None:
            where = f"{row['condition']}. " if "condition" in row else ""
            cells = [where + name, with_unit(row["metric"]), _counts(row), *_difference(row)]
            rows.append([*cells, p_value(test["p"]), p_value(test["p_adjusted"])])
            if test["p_adjusted"] < ALPHA:
                strong.add((len(rows) - 1, len(rows[-1]) - 1))
    head = ["Effect", "Metric", "n", _difference_name(found), "95 % CI", "p", "adj. p"]
    return Table(head, rows, 2, strong=strong)


def reliability_table(found: dict[str, Any], source: str) -> Table:
    rows = [
        [
            *(row["condition"], with_unit(row["metric"]), str(row["subjects"])),
            *(fixed(row["icc21"], 2), interval(row["icc21_ci95"], 2)),
            *(number(row["sem"]), number(row["mdc95"])),
        ]
        for row in found["reliability"]
        if row["source"] == source and (found["by"] == "visit" or row["metric"] in HEADLINE)
    ]
    return Table(["Condition", "Metric", "n", "ICC(2,1)", "95 % CI", "SEM", "MDC95"], rows, 2)


def _counts(comparison: dict[str, Any]) -> str:
    return " + ".join(
        map(str, comparison["subjects"][: 1 if comparison["design"] == "paired" else 2])
    )
