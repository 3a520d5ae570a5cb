"""All the metrics of a path, each with a value or with the reason why it has none."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from daq_service.methods.metrics.catalogue import BUILT_IN, metric_named, names_in
from daq_service.methods.metrics.core import as_path, core_metrics
from daq_service.methods.metrics.diffusion import BREAK_S, diffusion_metrics
from daq_service.methods.metrics.fluctuation import fluctuation_metrics
from daq_service.methods.metrics.group_values import GroupValues
from daq_service.methods.metrics.resample import Resampling, decimate, downsample
from daq_service.methods.metrics.shape import shape_metrics
from daq_service.methods.metrics.spectrum import (
    BAND_EDGES_HZ,
    SEGMENT_S,
    band_metrics,
    power_in_bins,
    spectral_mean_frequency,
)
from daq_service.methods.metrics.structure import density_metrics, entropy_metrics, velocity_metrics
from daq_service.methods.orientation.arrays import as_rows, column_means
from drivers.source import Floats

MIN_DURATION_S = 1.0
MIN_SAMPLES = 10
MIN_RATE_HZ = 10.0
STILL_MM = 1e-6
"""Far below any sensor's noise, and far above the rounding that a filter adds to a constant."""
SPECTRAL_RATE_HZ = 100.0
"""The spectra end at 50 Hz, so a multiple of this rate would only make them slower."""
EXTENDED_RATE_HZ = 25.0
"""The extended metrics depend on the rate, so they are taken at that of Quijoux et al."""


@dataclass(frozen=True)
class _Group:
    compute: Callable[[Floats, float], GroupValues]
    min_duration_s: float
    undefined: str
    extended: bool = False
    slow: bool = False
    """It is computed at ``EXTENDED_RATE_HZ``, and the others as the spectra are."""
    at_edge: str = ""
    """What it means that a search of this group ended at a limit."""


def _slow(
    compute: Callable[[Floats, float], GroupValues], least_s: float, undefined: str
) -> _Group:
    return _Group(compute, least_s, undefined, extended=True, slow=True)


_GROUPS = {
    "spectrum": _Group(spectral_mean_frequency, 5.0, "The path has no power."),
    "band": _Group(
        band_metrics,
        SEGMENT_S,
        f"There is no power between {BAND_EDGES_HZ[0]:g} and {BAND_EDGES_HZ[-1]:g} Hz.",
        at_edge=f"The largest power lies at the edge of the search from {BAND_EDGES_HZ[0]:g} to "
        f"{BAND_EDGES_HZ[-1]:g} Hz, so the true peak may lie outside it.",
    ),
    "velocity": _slow(velocity_metrics, 5.0, "The velocity changes sign too seldom."),
    "density": _slow(density_metrics, 5.0, "The sway density has too few peaks."),
    "diffusion": replace(
        _slow(diffusion_metrics, 15.0, "The diffusion plot has no two regions."),
        at_edge=f"A region of the diffusion plot ends at the edge of the search from "
        f"{BREAK_S[0]:g} to {BREAK_S[1]:g} s, so that limit has set it, and not the sway.",
    ),
    "entropy": _slow(entropy_metrics, 10.0, "No two stretches of the path are alike."),
    "fluctuation": _Group(fluctuation_metrics, 15.0, "The path does not vary.", extended=True),
}


@dataclass(frozen=True)
class SwayMetrics:
    values: dict[str, float]
    """In the catalogue's order. A metric that cannot be computed is NaN."""
    reasons: dict[str, str]
    """For every NaN in ``values``, why."""
    problem: str = ""
    """Why there is no value at all, if there is none."""
    at_edge: tuple[str, ...] = ()
    """The metrics whose search ended at one of its limits: see ``edge_in_words``."""
    resampled: dict[str, Resampling] = field(default_factory=dict)
    """For each group of metrics that was not computed at the path's own rate."""


def sway_metrics(
    path_mm: ArrayLike, rate_hz: float, height_m: float | None = None, *, extended: bool = False
) -> SwayMetrics:
    """The metrics of an (n, 2) AP, ML path, as it is given: low-pass it first.

    ``height_m``, the sensor's height, adds the angular metrics. ``extended`` adds velocity peaks,
    sway density, diffusion analysis, sample entropy and detrended fluctuation analysis.
    """
    path = as_path(path_mm, rate_hz)
    angular = height_m is not None
    if problem := _problem(path, rate_hz):
        return withheld(problem, angular, extended)
    path = as_rows(path, 2, "path")
    found = core_metrics(path, rate_hz, height_m)
    still = np.array([found["range_ap_mm"], found["range_ml_mm"]]) < STILL_MM
    if still.all():
        problem = "The signal is constant, as no standing body's is. Check the sensor and columns."
        return withheld(problem, angular, extended)
    if still.any():
        path = np.where(still, path[0], path)
        found = core_metrics(path, rate_hz, height_m)

    centre = np.array([found["centre_ap_mm"], found["centre_ml_mm"]])
    spectral, spectral_hz = for_spectra(path, rate_hz, centre)
    at_spectral_rate = spectral, Resampling(spectral_hz)
    at_slow_rate = _slowed(path - centre, rate_hz) if extended else at_spectral_rate
    unmet, resampled, at_edge = {}, {}, set()
    with np.errstate(all="ignore"):
        found |= shape_metrics(path, found)
        for name, group in _GROUPS.items():
            if group.extended and not extended:
                continue
            if need := unmet_need(group.min_duration_s, len(path), rate_hz):
                unmet[name] = need
                continue
            samples, resampling = at_slow_rate if group.slow else at_spectral_rate
            computed = group.compute(samples, resampling.rate_hz)
            found |= computed.values
            at_edge.update(computed.at_edge)
            if resampling.rate_hz != rate_hz:
                resampled[name] = resampling

    values, reasons = {}, {}
    still_axes = [axis for axis, flat in zip(("ap", "ml"), still, strict=True) if flat]
    for name in metric_names(angular, extended):
        metric, value = BUILT_IN[name], float(found.get(name, math.nan))
        values[name] = value if math.isfinite(value) else math.nan
        if math.isfinite(value):
            continue
        if metric.group in unmet:
            reasons[name] = unmet[metric.group]
        elif metric.axis in still_axes:
            reasons[name] = f"The {metric.axis.upper()} signal is constant."
        elif metric.group in _GROUPS:
            reasons[name] = _GROUPS[metric.group].undefined
        else:
            reasons[name] = "The path is a straight line, a perfect circle or pure noise."
    doubtful = tuple(name for name in values if name in at_edge and name not in reasons)
    return SwayMetrics(values, reasons, at_edge=doubtful, resampled=resampled)


def edge_in_words(name: str) -> str:
    """For a metric in ``SwayMetrics.at_edge``."""
    group = _GROUPS.get(metric_named(name).group)
    return group.at_edge if group else ""


def edges_in_words(names: Iterable[str]) -> list[str]:
    """A sentence for those of each group."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(edge_in_words(name), []).append(metric_named(name).label)
    return [f"{words} This concerns: {'; '.join(own)}." for words, own in alike.items()]


def sway_spectrum(path_mm: Floats, rate_hz: float) -> tuple[Floats, Floats] | None:
    """Frequencies, and the (m, 2) AP and ML densities in mm²/Hz behind the band metrics.

    None if the path gives no such metrics.
    """
    if _problem(path_mm, rate_hz) or unmet_need(SEGMENT_S, len(path_mm), rate_hz):
        return None
    centred, rate_hz = for_spectra(path_mm, rate_hz, column_means(path_mm))
    bins, grid = power_in_bins(centred.T, rate_hz)
    return np.arange(bins.shape[1], dtype=np.float64) * rate_hz / grid, np.maximum(
        bins.T, 0.0
    ) * grid / rate_hz


def for_spectra(path: Floats, rate_hz: float, centre: Floats) -> tuple[Floats, float]:
    """The path about its centre, at a rate that is not needlessly high."""
    factor = max(1, int(1.01 * rate_hz / SPECTRAL_RATE_HZ))
    return decimate(path, factor, centre) if factor > 1 else path - centre, rate_hz / factor


def _slowed(centred: Floats, rate_hz: float) -> tuple[Floats, Resampling]:
    if rate_hz <= 1.01 * EXTENDED_RATE_HZ:
        return centred, Resampling(rate_hz)
    step = Resampling.by_interpolation(EXTENDED_RATE_HZ)
    return downsample(centred, rate_hz, EXTENDED_RATE_HZ), step


def withheld(problem: str, angular: bool, extended: bool) -> SwayMetrics:
    """The result for a path that cannot be measured."""
    names = metric_names(angular, extended)
    return SwayMetrics(dict.fromkeys(names, math.nan), dict.fromkeys(names, problem), problem)


def metric_names(angular: bool, extended: bool) -> list[str]:
    groups = [name for name, group in _GROUPS.items() if extended or not group.extended]
    return names_in("core", "shape", *groups, *["angular"] * angular)


def _problem(path: Floats, rate_hz: float) -> str:
    n = len(path)
    if n < MIN_SAMPLES or n + 1 < MIN_DURATION_S * rate_hz:
        return (
            f"The trial is too short: {n} samples in {n / rate_hz:.3g} s. Sway needs at least "
            f"{MIN_SAMPLES} samples and {MIN_DURATION_S:g} s."
        )
    if not np.isfinite(path).all():
        missing = np.count_nonzero(~np.isfinite(path).all(axis=1))
        return f"The path has gaps: {missing} of {n} samples are missing. Choose a whole stretch."
    return ""


def unmet_need(least_s: float, n: int, rate_hz: float) -> str:
    if n < 0.99 * least_s * rate_hz:
        return f"The trial is too short: {n / rate_hz:.3g} s of {least_s:g} s needed."
    if rate_hz < 0.999 * MIN_RATE_HZ:
        return f"The rate is too low: {rate_hz:.3g} Hz of {MIN_RATE_HZ:g} Hz needed."
    return ""
