"""Which metrics were taken, and all that each group of them did to the path on the way."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from daq_service.analysis.phrases import listed
from daq_service.analysis.report.contents import Contents
from daq_service.analysis.report.methods.signals import (
    Trials,
    path_name,
    resampling_in_words,
    varying,
)
from daq_service.analysis.report.methods.works import CITED_FROM_QUIJOUX, Citations
from daq_service.analysis.report.trial import ReportedTrial
from daq_service.analysis.report.wording import metric_label, span, with_unit
from daq_service.analysis.result import Result, lab_names
from daq_service.methods.metrics import diffusion, fluctuation, spectrum, structure
from daq_service.methods.metrics.catalogue import BUILT_IN, metric_named
from daq_service.methods.metrics.centre_of_mass import MAX_LAG_S
from daq_service.methods.metrics.resample import Resampling

LISTED_METRICS = ("mean_velocity_mm_s", "rms_distance_mm", "ellipse_area_mm2")
"""Those in a report's list of trials."""
_MOST_NAMED = 12
_BAND = f"{spectrum.BAND_EDGES_HZ[0]:g} to {spectrum.BAND_EDGES_HZ[-1]:g} Hz"
_NAMES = {
    "spectrum": "the spectral mean frequency",
    "band": "the band measures",
    "velocity": "the velocity peaks",
    "density": "the sway density",
    "diffusion": "the diffusion analysis",
    "entropy": "sample entropy",
    "fluctuation": "the detrended fluctuation analysis",
    "isway": "the acceleration's spectrum",
}
_HOW = {
    "spectrum": "The spectral mean frequency is that of a Welch spectrum up to "
    f"{spectrum.HIGHEST_HZ:g} Hz, from half-overlapping Hann segments of half the analysed time, "
    "each less its mean.",
    "band": f"Band powers and frequencies are those of a Welch spectrum from {_BAND}, from "
    f"half-overlapping Hann segments of {spectrum.SEGMENT_S:g} s, each less its linear trend.",
    "velocity": "Velocity peaks, zero crossings and the phase plane rest on the Savitzky-Golay "
    f"derivative over {structure.VELOCITY_SAMPLES} samples, of degree {structure.VELOCITY_DEGREE}.",
    "density": f"The sway density has a radius of {structure.DENSITY_RADIUS_MM:g} mm, and was "
    f"low-pass filtered at {structure.DENSITY_LOWPASS_HZ:g} Hz (Butterworth, order "
    f"{structure.DENSITY_ORDER}, forward and backward).",
    "diffusion": "The diffusion analysis has lags of up to a third of the analysed time. The end "
    "of its short-term region and the beginning of its long-term region were chosen separately, "
    f"each between {diffusion.BREAK_S[0]:g} and {diffusion.BREAK_S[1]:g} s, for the least error of "
    "a straight line on logarithmic axes.",
    "entropy": f"Sample entropy has m = {structure.ENTROPY_LENGTH} and "
    f"r = {structure.ENTROPY_TOLERANCE:g} times the RMS distance.",
    "fluctuation": "The detrended fluctuation analysis (DFA) is of the position, with linear "
    f"detrending in windows of {fluctuation.WINDOW_COUNT} lengths from "
    f"{fluctuation.WINDOWS_S[0]:g} to {fluctuation.WINDOWS_S[1]:g} s that do not overlap.",
    "angular": "An angle is a distance over the sensor's height.",
    "tilt": "An angle is a distance over the sensor's height.",
    "isway": "The measures of acceleration are of its horizontal part, square to its mean, with "
    f"the accelerometer path's filter. Their frequencies are those from {_BAND}.",
}


@dataclass
class _Concerned:
    """The names of what one resampling was done to, and done for, in order."""

    paths: dict[str, None] = field(default_factory=dict)
    measures: dict[str, None] = field(default_factory=dict)


def measures(
    report: Contents, trials: Trials, chosen: Sequence[str], all_metrics: bool, cite: Citations
) -> Iterator[str]:
    """Of the ``chosen`` metrics, and of the others that stand in the report."""
    results = [result for trial in trials for result in trial.results.values()]
    valued = {name for r in results for name, value in r.metrics.items() if value is not None}
    everything = report.kind == "trial" or all_metrics
    main = [name for name in chosen if name in valued]
    shown = [*BUILT_IN, *lab_names(results)] if everything else LISTED_METRICS
    further = [name for name in shown if name in valued]
    further = [name for name in further if name not in main]
    of_lab = [name for name in (*main, *further) if name not in BUILT_IN]
    main = [name for name in main if name in BUILT_IN]
    further = [name for name in further if name in BUILT_IN]
    if main:
        yield f"Sway about the mean position was described by {_named(main, cite)}."
    if further:
        yield f"The results {'also ' if main else ''}include {_named(further, cite)}."
    yield from _of_the_lab(of_lab, results)
    names = [*main, *further]
    groups = list(dict.fromkeys(metric_named(name).group for name in names))
    yield from _further_steps(trials, groups)
    yield from dict.fromkeys(_HOW[group] for group in groups if group in _HOW)
    lengths_m = [trial.pendulum_m for trial in trials if trial.pendulum_m and trial.compared_imu]
    if lengths_m:
        yield (
            "The tilt was compared with the centre of mass, estimated from the CoP by an inverted "
            f"pendulum of {span(lengths_m)} m, and their lag was searched within ±{MAX_LAG_S:g} s."
        )


def _of_the_lab(names: Sequence[str], results: Sequence[Result]) -> Iterator[str]:
    """They are not "as defined by" the works that are cited for ours."""
    for name in names:
        for one in dict.fromkeys(r.lab_metrics[name] for r in results if name in r.lab_metrics):
            text = f"The metric “{with_unit(name)}” was computed by the plugin {one.origin}"
            if one.definition:
                text += f", which defines it as “{one.definition.rstrip('.')}”"
            yield f"{text}."


def _named(names: Sequence[str], cite: Citations) -> str:
    what = f"{len(names)} metrics"
    if len(names) <= _MOST_NAMED:
        what = listed([_in_a_sentence(name) for name in names])
    sources = dict.fromkeys(one for name in names for one in metric_named(name).source.split(", "))
    cited = list(dict.fromkeys(cite.in_text(one) for one in sources if cite.knows(one)))
    if not cited:
        return what
    text = f"{what}, as defined by {listed(cited)}"
    second_hand = [one for one in sources if one in CITED_FROM_QUIJOUX]
    if second_hand:
        text += f"; the measures of {listed(second_hand)} are as Quijoux et al. give them"
    return text


def _in_a_sentence(name: str) -> str:
    label = metric_label(name).replace("% ellipse", "% prediction ellipse")
    if not label.startswith(("RMS", "DFA", "Prieto")):
        label = label[0].lower() + label[1:]
    stem, comma, rest = label.partition(", ")
    return f"{stem} ({rest})" if comma else label


def _further_steps(trials: Trials, groups: Sequence[str]) -> Iterator[str]:
    steps = dict.fromkeys(step for trial in trials for step in _steps_in(trial, groups))
    for step in steps:
        yield from varying(trials, partial(_step_in_words, step=step, groups=groups))


def _steps_in(trial: ReportedTrial, groups: Sequence[str]) -> dict[Resampling, _Concerned]:
    """The sources of one trial may have different rates, and so take different steps."""
    steps: dict[Resampling, _Concerned] = defaultdict(_Concerned)
    for result in trial.results.values():
        for group, step in result.preprocessing["group_resampling"].items():
            if group in groups:
                concerned = steps[Resampling(**step)]
                concerned.measures[_NAMES[group]] = None
                concerned.paths[path_name(trial.sources[result.source])] = None
    return dict(steps)


def _step_in_words(trial: ReportedTrial, step: Resampling, groups: Sequence[str]) -> str:
    concerned = _steps_in(trial, groups).get(step)
    if concerned is None:
        return ""
    paths = list(concerned.paths)
    verb = "were" if len(paths) > 1 else "was"
    return (
        f"For {listed(list(concerned.measures))}, the {listed(paths)} {verb} further "
        f"{resampling_in_words(step)}."
    )
