"""Figures of many trials: metrics by condition and group, spectra, and plate against IMU."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from daq_service.analysis.report.drawing import (
    GREY,
    INK,
    SERIES,
    at_left,
    colour_of,
    is_narrow,
    side_by_side,
)
from daq_service.analysis.report.trial import ReportedTrial
from daq_service.analysis.report.trial_figures import finish_spectra, legend, legend_of
from daq_service.analysis.report.wording import metric_label, shortened
from daq_service.methods.metrics.catalogue import metric_named

Cells = Sequence[dict[str, Any]]
"""``compare``'s ``groups`` of one source and metric."""
_MARKERS = "osD^v"


def by_condition(figure: Figure, rows: Sequence[Cells]) -> None:
    """A panel for each metric: a dot for each subject, and mean and SD."""
    grid = _metric_panels(figure, rows)
    for axes, cells in zip(grid, rows, strict=True):
        colour, places = colour_of(cells[0]["source"]), np.arange(len(cells))
        subjects = dict.fromkeys(who for cell in cells for who in cell["by_subject"])
        values = np.array([[c["by_subject"].get(who, np.nan) for who in subjects] for c in cells])
        axes.plot(values, places - 0.12, "o-", color=colour, alpha=0.55, lw=0.4, ms=3, mew=0)
        for place, cell in enumerate(cells):
            if cell["subjects"] > 1:
                axes.errorbar(cell["mean"], place + 0.14, xerr=_reach(cell), fmt="s", c=INK, ms=3)


def by_group(figure: Figure, rows: Sequence[Cells]) -> None:
    """The same with a line for each group in each condition. Its shape tells it in grey print."""
    groups, conditions = _names(rows[0], "group"), _names(rows[0], "condition")
    step = 0.8 / len(groups)
    handles = {}
    for axes, cells in zip(_metric_panels(figure, rows), rows, strict=True):
        for cell in cells:
            number = groups.index(cell["group"])
            look: dict[str, Any] = {
                "color": SERIES[number % len(SERIES)],
                "marker": _MARKERS[number % len(_MARKERS)],
            }
            place = conditions.index(cell["condition"]) + (number + 0.5) * step - 0.4
            values = list(cell["by_subject"].values())
            places = [place - step / 5] * len(values)
            axes.plot(values, places, ls="", alpha=0.45, ms=2.5, mew=0, **look)
            if cell["subjects"] > 1:
                axes.errorbar(cell["mean"], place + step / 5, xerr=_reach(cell), ms=3.5, **look)
            handles[cell["group"]] = Line2D([], [], ms=3.5, **look)
    legend_of(figure, [shortened(name, 40) for name in handles], list(handles.values()))


def _metric_panels(figure: Figure, rows: Sequence[Cells]) -> list[Axes]:
    """One for each metric, with the conditions from top to bottom."""
    # One alone would be too wide for the page.
    count = len(rows) if is_narrow(figure) else max(2, len(rows))
    grid = side_by_side(figure, count, share_y=True)
    for axes, cells in zip(grid, rows, strict=False):
        metric = metric_named(cells[0]["metric"])
        axes.set(title=textwrap.fill(metric_label(metric.name), 24), xlabel=metric.unit)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(visible=False, axis="y")
    names = [textwrap.fill(shortened(name, 36), 20) for name in _names(rows[0], "condition")]
    grid[0].set_yticks(range(len(names)), names)
    grid[0].set_ylim(len(names) - 0.5, -0.5)
    for axes in grid[len(rows) :]:
        axes.set_axis_off()
    return grid[: len(rows)]


def _names(cells: Cells, key: str) -> list[str]:
    return list(dict.fromkeys(cell[key] for cell in cells))


def _reach(group: dict[str, Any]) -> list[list[float]]:
    """One SD below and above the mean."""
    mean, factor = group["mean"], group["sd_factor"]
    if factor is None:
        return [[group["sd"]], [group["sd"]]]
    return [[mean - mean / factor], [mean * factor - mean]]


def mean_spectra(
    figure: Figure, conditions: Mapping[str, Sequence[ReportedTrial]], source: str
) -> None:
    """Each subject counts once here too."""
    grid, entries = side_by_side(figure, 2, share_x=True, share_y=True), []
    frequency = np.geomspace(0.05, 10, 300)
    for number, (condition, trials) in enumerate(conditions.items()):
        subjects: dict[str, list[Any]] = {}
        for trial in trials:
            if spectrum := trial.traces[source].spectrum:
                pair = [np.interp(frequency, spectrum[0], d, right=np.nan) for d in spectrum[1].T]
                subjects.setdefault(trial.subject, []).append(pair)
        if subjects:
            colour, line = SERIES[number % len(SERIES)], ("-", "--", ":")[number % 3]
            means = np.mean([np.mean(pairs, axis=0) for pairs in subjects.values()], axis=0)
            for axes, mean in zip(grid, means, strict=True):
                known = np.isfinite(mean)
                axes.plot(frequency[known], mean[known], color=colour, ls=line, lw=1.1)
            entries.append((shortened(condition, 40), colour, line))
    finish_spectra(grid)
    legend(figure, entries)


def plate_against_imu(figure: Figure, trials: Sequence[ReportedTrial]) -> None:
    """A dot for each trial."""
    grid = side_by_side(figure, 3)
    for axes, title, axis in zip(grid, ("Planar", "AP", "ML"), ("", "_ap", "_ml"), strict=True):
        x, y = (
            [t.results[t.compared_imu].metrics[f"{stem}{axis}_mm"] or 0.0 for t in trials]
            for stem in ("com_rms_distance", "rms_distance")
        )
        top = 1.1 * max(*x, *y, 0.1)
        axes.plot([0, top], [0, top], color=GREY, ls="--", lw=0.7)
        axes.plot(x, y, "o", color=colour_of("imu"), alpha=0.7, ms=4, mew=0)
        axes.set(xlim=(0, top), ylim=(0, top), aspect="equal", title=title)
        axes.set_xlabel("Plate's centre of mass (mm)")
        for side in (axes.xaxis, axes.yaxis):
            side.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    for axes in at_left(grid):
        axes.set_ylabel("Tilt times height (mm)")


def series(figure: Figure, trials: Sequence[ReportedTrial], source: str) -> None:
    """A row for each trial, with AP beside ML. In a narrow figure, ML lies below AP."""
    columns = 1 if is_narrow(figure) else 2
    if is_narrow(figure):
        figure.set_figheight(1.8 * figure.get_figheight())
    shape = 2 * len(trials) // columns, columns
    grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
    for pair, trial in zip(grid.reshape(-1, 2), trials, strict=True):
        trace = trial.traces[source]
        for axes, name, values in zip(pair, ("AP", "ML"), trace.path_mm.T, strict=True):
            axes.plot(trace.t_s, values, color=colour_of(source, trial.results), lw=0.7)
            condition = shortened(trial.condition, 24 if is_narrow(figure) else 36)
            axes.set_title(f"{name}, trial {trial.number}: {condition}")
            axes.margins(x=0)
    for axes in grid[:, 0]:
        axes.set_ylabel("mm")
    for axes in grid[-1]:
        axes.set_xlabel("Time from the trial's start (s)")
