"""The methods paragraph. Every figure in it is one that the analysis of these trials used."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from daq_service import __version__
from daq_service.analysis.report.trial import ReportedTrial
from daq_service.analysis.report.wording import counted, listed, metric_label, span
from daq_service.analysis.settings import PRESETS, Settings
from daq_service.analysis.sources import Source
from daq_service.analysis.statistics.contrasts import CORRECTION_NAMES
from daq_service.methods.metrics import CATALOGUE

_DEVICES = {"plate": "force plate", "imu": "inertial measurement unit (IMU)"}
_CITED = {
    "Al-Jawad": "Al-Jawad et al. (2013)",
    "Mayagoitia": "Mayagoitia et al. (2002)",
    "Prieto": "Prieto et al. (1996)",
    "Quijoux": "Quijoux et al. (2021)",
    "Santos and Duarte": "Santos and Duarte (2016)",
    "Collins and De Luca": "Collins and De Luca (1993)",
    "Mancini": "Mancini et al. (2012)",
    "Baratto": "Baratto et al. (2002)",
    "Richman and Moorman": "Richman and Moorman (2000)",
}
_TESTS = {
    "paired": "paired t-tests (effect size: Cohen's dz) and Wilcoxon signed-rank tests",
    "independent": "Welch's t-tests (effect size: Hedges' g) and Wilcoxon rank-sum tests",
}

_HOW = {
    "net": "The net CoP is the mean of the plates' CoPs, weighted by their vertical forces.",
    "imu": "The sensor's orientation was estimated by a quaternion error-state Kalman filter with "
    "gyroscope bias and backward smoothing. Its tilt is given in mm as tilt times the sensor's "
    "height (after Al-Jawad et al., 2013), which is not the way that the sensor went.",
    "accelerometer": "The accelerometer path is where the measured acceleration vector, extended "
    "from the sensor, meets the floor (Mayagoitia et al., 2002).",
    "displacement": "The sensor's displacement takes its faster part from the twice-integrated "
    "acceleration, and its slow part from the tilt.",
}

Trials = Sequence[ReportedTrial]


def methods_paragraph(
    trials: Trials, settings: Settings, metrics: Sequence[str], found: dict[str, Any] | None
) -> str:
    """``found`` is what ``compare`` gave, if anything was compared."""
    sentences = [*_design(trials)]
    for name in dict.fromkeys(name for trial in trials for name in trial.devices):
        sentences += _varying(trials, partial(_sampling, name=name))
    if any(not trial.main.problem for trial in trials):
        sentences += [*_paths(trials), *_filters(trials, settings), *_window(trials)]
        sentences += [_metrics(metrics), *(_statistics(found) if found else ())]
    sentences.append(f"The analysis used daq-service {__version__}.")
    return " ".join(sentences)


def _varying(trials: Trials, sentence: Callable[[ReportedTrial], str]) -> Iterator[str]:
    """A sentence that does not hold for every trial says for how many it does."""
    for text, count in Counter(map(sentence, trials)).items():
        if text and count == len(trials):
            yield text
        elif text:
            yield f"In {count} of {len(trials)} trials, {text[0].lower()}{text[1:]}"


def _design(trials: Trials) -> Iterator[str]:
    if not any(trial.measured for trial in trials):
        yield "All data were simulated; no person was measured."
    subjects = {trial.subject for trial in trials}
    conditions = [f"“{name}”" for name in dict.fromkeys(t.condition for t in trials) if name]
    text = f"The data comprise {counted(len(trials), 'trial')} of "
    text += f"{span((trial.duration_s for trial in trials), 3)} s"
    if all(subjects):
        text += f" from {counted(len(subjects), 'subject')}"
    if conditions:
        text += f" in the condition{'s' * (len(conditions) > 1)} {listed(conditions)}"
    yield f"{text}."


def _sampling(trial: ReportedTrial, name: str) -> str:
    if not (device := trial.devices.get(name)):
        return ""
    what = _DEVICES[device.kind] + ("" if name == device.kind else f" “{name}”")
    if device.simulated:
        what = f"a simulated {what}"
    else:
        described = f" ({device.description})" if device.description else ""
        what = f"{'an' if device.kind == 'imu' else 'a'} {what}{described}"
    rate = f"{device.rate_hz:.5g} Hz"
    origin = "" if trial.recorded else f", and read from a file ({trial.main.format})"
    if device.kind == "imu":
        taken = (
            "Acceleration and angular rate were" if name in trial.results else "Acceleration was"
        )
        delay = f", corrected for a delay of {device.delay_ms:g} ms" if device.delay_ms else ""
        return f"{taken} sampled at {rate} by {what}{delay}{origin}."
    if not (plate := device.channels) or not trial.recorded:
        how = f"computed from the {plate.signals.words} of" if plate else "obtained from"
        return f"The centre of pressure (CoP) was {how} {what} at {rate}{origin}."
    if plate.matrix:
        model = (
            "a 6 × 6 calibration matrix; the middle of the top lay at "
            f"x = {plate.ax0_mm:g} mm, y = {plate.ay0_mm:g} mm, z = {plate.az0_mm:g} mm from the "
            "origin of the moments"
        )
    else:
        model = (
            f"sensor offsets a = {plate.a_mm:g} mm, b = {plate.b_mm:g} mm, "
            f"az0 = {plate.az0_mm:g} mm"
        )
    if plate.cop_correction:
        model += ", with Kistler's polynomial correction"
    return (
        f"The centre of pressure (CoP) was computed from the {plate.signals.words} of {what}, "
        f"sampled at {rate} with {plate.adc_bits} bits over {plate.adc_range_v:g} V ({model})."
    ).replace("= -", "= −")


def _done(trials: Trials, **having: str) -> list[dict[str, Any]]:
    """The preprocessing of the results that have metrics, and these values."""
    results = (r for trial in trials for r in trial.results.values() if not r.problem)
    return [
        r.preprocessing for r in results if all(getattr(r, key) == having[key] for key in having)
    ]


def _paths(trials: Trials) -> Iterator[str]:
    for device in dict.fromkeys(name for trial in trials for name in trial.devices):
        if heights := [
            done["height_m"] for done in _done(trials, device=device) if done["height_m"]
        ]:
            whose = "The sensor's height" if device == "imu" else f"The height of “{device}”"
            yield f"{whose} above the floor was taken as {span(heights)} m."
    yield from (text for kind, text in _HOW.items() if _done(trials, kind=kind))


def _path_name(source: Source) -> str:
    return source.label.replace("centre of pressure", "CoP")


def _filters(trials: Trials, settings: Settings) -> Iterator[str]:
    preset = PRESETS[settings.preset]
    auto = (preset.lowpass_hz if settings.lowpass_hz is None else settings.lowpass_hz) == "auto"

    def treatment(trial: ReportedTrial, source: str) -> str:
        done, steps = trial.results[source].preprocessing, []
        device = trial.devices.get(trial.results[source].device)
        # The net CoP has no device of its own.
        if any(one.interpolated for one in ([device] if device else trial.devices.values())):
            steps.append("interpolated linearly from uneven time stamps")
        if device and done["rate_hz"] != device.rate_hz:
            steps.append(f"resampled to {done['rate_hz']:g} Hz")
        if not done["lowpass_hz"]:
            return " and ".join([*steps, "not filtered further" if steps else "not filtered"])
        kind = "an FIR" if done["lowpass_type"] == "fir" else "a Butterworth"
        cutoff = f"{done['lowpass_hz']:.4g} Hz"
        if auto:
            chosen = span((other["lowpass_hz"] for other in _done(trials, source=source)), 3)
            cutoff = f"a cut-off chosen from the data ({chosen} Hz)"
        steps.append(
            f"low-pass filtered at {cutoff} by {kind} filter of order {done['lowpass_order']}, "
            "run forward and backward"
        )
        return " and ".join(steps)

    def sentence(trial: ReportedTrial, of_plate: bool) -> str:
        alike: dict[str, list[str]] = {}
        for name, source in trial.sources.items():
            if source.of_plate == of_plate and not trial.results[name].problem:
                alike.setdefault(treatment(trial, name), []).append(_path_name(source))
        return " ".join(
            f"The {listed(names)} {'were' if len(names) > 1 else 'was'} {how}."
            for how, names in alike.items()
        )

    yield from _varying(trials, partial(sentence, of_plate=True))
    yield from _varying(trials, partial(sentence, of_plate=False))


def _window(trials: Trials) -> Iterator[str]:
    cuts = [
        (done["start_s"], done["end_s"], trial.duration_s)
        for trial in trials
        for done in _done([trial])[:1]
    ]
    starts = [start for start, _, _ in cuts]
    lengths = span((end - start for start, end, _ in cuts), 3)
    from_start, to_end = max(starts) == 0, all(end > whole - 0.1 for _, end, whole in cuts)
    which = "the trial" if len(trials) == 1 else "each trial"
    if from_start and to_end:
        yield f"The whole of {which} was analysed."
    elif from_start or to_end:
        yield f"The {'first' if from_start else 'last'} {lengths} s of {which} were analysed."
    else:
        yield f"Of {which}, {lengths} s were analysed, beginning at {span(starts, 3)} s."
    if bridged := sum(any(done["bridged_samples"] for done in _done([t])) for t in trials):
        yield f"In {counted(bridged, 'trial')}, short gaps were bridged by linear interpolation."
    lengths_m = [trial.pendulum_m for trial in trials if trial.pendulum_m and trial.compared_imu]
    if lengths_m:
        yield (
            "The tilt was compared with the centre of mass, estimated from the CoP by an "
            f"inverted pendulum of {span(lengths_m, 3)} m."
        )


def _metrics(names: Sequence[str]) -> str:
    sources = dict.fromkeys(s for name in names for s in CATALOGUE[name].source.split(", "))
    labels = [metric_label(name).replace("% ellipse", "% prediction ellipse") for name in names]
    labels = [x if x[:3] in ("RMS", "Pri") else x[0].lower() + x[1:] for x in labels]
    labels = [f"{x.replace(', ', ' (', 1)})" if ", " in x else x for x in labels]
    what = listed(labels) if len(labels) <= 12 else f"{len(labels)} metrics"
    cited = listed([_CITED[source] for source in sources if source in _CITED])
    return (
        f"Sway about the mean position was described by {what}"
        f"{f', as defined by {cited}' if cited else ''}."
    )


def _statistics(found: dict[str, Any]) -> Iterator[str]:
    if any(group["trials"] > group["subjects"] for group in found["groups"]):
        yield "Repeated trials were averaged within subject and condition."
    if any(row["lost_balance"] for row in found["time_held"]):
        yield "A trial that ended in a loss of balance gave its time held, and no sway."
    if found["romberg"]:
        yield "The Romberg quotient is a subject's value with eyes closed over that with eyes open."
    tested = [
        c for c in found["comparisons"] if any(t["p"] is not None for t in c["tests"].values())
    ]
    if tested:
        tests = " or, where the groups differed, ".join(
            text for design, text in _TESTS.items() if any(c["design"] == design for c in tested)
        )
        yield f"Conditions were compared by two-sided {tests} (rank-biserial r)."
        if method := CORRECTION_NAMES.get(found["correction"]):
            yield (
                f"For each kind of test, p-values were adjusted by {method} method over "
                f"{counted(len(tested), 'comparison')}."
            )
        else:
            yield "The p-values were not adjusted for multiple comparisons."
