"""The ADC check: whether its steps are fine enough for sway."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from daq_service.config import PlateConfig
from daq_service.config.slips import RANGE_RATIOS
from daq_service.errors import InputError
from daq_service.labchecks.maths import requantise as study
from daq_service.labchecks.maths.pendulum import path_mm
from daq_service.labchecks.maths.verdict import Cause, Limit
from daq_service.labchecks.maths.wiring import loads_of
from daq_service.labchecks.result import CheckResult, Row
from daq_service.labchecks.take import Take, clipped
from daq_service.methods.filters import zero_phase
from daq_service.methods.quality import adc_quality, sway_amplitude_v
from daq_service.methods.transducer import Transducer
from drivers.source import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOWPASS_HZ = 14.3
_MIN_STANCE_S = 2.0
_STEP_S = 1.0
# On one leg, or off the middle, a sensor carries twice its share of the weight.
_HEADROOM = 2.0


@dataclass(frozen=True)
class _Stance:
    take: Take
    amplitude_v: float
    peak_v: float
    cop_mm: dict[int, Floats]
    """By bits, the recording's own first."""


def check_adc_figures(bits: int, range_v: float, amplitude_v: float) -> CheckResult:
    q = Limit("q", adc_quality(bits, range_v, amplitude_v), 1.0, at_least=True)
    fewest = study.fewest_bits(range_v, amplitude_v)
    resolutions = sorted({bits, *study.STUDY_BITS}, reverse=True)
    result = CheckResult(
        check="adc",
        draw=lambda figure: _draw_chart(figure.subplots(), bits, range_v, amplitude_v),
        limits=[q],
        figures={
            "bits": bits,
            "range_v": range_v,
            "amplitude_v": amplitude_v,
            "step_mv": 1000 * range_v / 2**bits,
            "fewest_bits": fewest,
        },
        tables={
            "study": [{"bits": b, "q": adc_quality(b, range_v, amplitude_v)} for b in resolutions]
        },
    )
    if not q.met:
        # Rounded up, so that a near miss does not read as the limit itself.
        step_percent = math.ceil(100 * 100 ** (1 - q.value)) / 100
        text = (
            f"A step of the ADC is {step_percent:g} % of the signal's swing, and 1 % is "
            f"the most. Use {fewest} bits or more, or an amplifier range at least "
            f"{math.ceil(10 * 100 ** (1 - q.value)) / 10:g} times as sensitive."
        )
        result.causes.append(Cause("coarse", text))
    return result


def check_adc(takes: list[Take], calibrated: bool = True) -> CheckResult:
    """Q from the mean swing of the takes, and the study on each.

    Without a calibration the study gives its changes and correlations, but nothing in mm.
    """
    plate = takes[0].plate
    if len({(take.plate.adc_bits, take.plate.adc_range_v) for take in takes}) > 1:
        raise InputError("The files come from different ADCs. Check each kind on its own.")
    stances = [_stance(take) for take in takes]
    amplitude_v = float(np.mean([stance.amplitude_v for stance in stances]))
    result = check_adc_figures(plate.adc_bits, plate.adc_range_v, amplitude_v)
    result.draw = partial(_draw, stances[0], amplitude_v, calibrated)
    result.tables["study"] = [
        {**row, **_compare(stances, bits, calibrated)}
        for row in result.tables["study"]
        if (bits := int(row["bits"] or 0)) in stances[0].cop_mm
    ]
    if len(stances) > 1:
        result.tables["takes"] = [_summary(stance) for stance in stances]
    result.figures["peak_v"] = peak_v = max(stance.peak_v for stance in stances)
    if fault := clipped([stance.take for stance in stances]):
        result.causes = [fault]
    else:
        result.advice.append(_range_advice(peak_v, plate))
    return result


def _range_advice(peak_v: float, plate: PlateConfig) -> str:
    limit_v = plate.usable_v
    room = limit_v / (_HEADROOM * peak_v)
    found = f"The vertical channels peak at {peak_v:.2f} V of {limit_v:g} V."
    if room < 1:
        return f"{found} A shift of weight could clip: choose a less sensitive amplifier range."
    if room < 2:
        return f"{found} Keep the amplifier's range: in the next, a shift of weight could clip."
    ratios = ":".join(map(str, RANGE_RATIOS))
    steps = "Keep" if plate.matrix else f"Kistler's ranges are {ratios}; keep"
    return (
        f"{found} With room for a shift of weight, the amplifier's range could be up to "
        f"{room:.1f} times as sensitive, which would add {math.log10(room) / 2:.2f} to Q. "
        f"{steps} this one if the next is further off."
    )


def _stance(whole: Take) -> _Stance:
    take = max(whole.loaded_runs(_MIN_STANCE_S), key=lambda run: run.duration_s)
    if len(take.loads) < len(whole.loads):
        # Stepping on or off is not sway, and would flatter Q.
        edge = round(min(_STEP_S, take.duration_s / 4) * take.rate_hz)
        take = take.rows(slice(edge, -edge))
    plate = take.plate
    if take.volts is None or take.channels_n is None:
        raise InputError(f"{take.name}: holds no raw volts. Give a recording or a file of volts.")
    transducer, vertical = Transducer.of(plate), plate.signals.vertical
    sizes_n = np.abs(take.channels_n * transducer.newtons)
    if sizes_n[:, vertical].sum(axis=1).mean() < plate.min_load_n:
        raise InputError(f"{take.name}: nobody stands on the plate. Measure quiet stance.")
    if not (amplitude_v := sway_amplitude_v(take.volts)):
        raise InputError(f"{take.name}: the vertical channels never change. Check their cables.")
    cutoff_hz = _LOWPASS_HZ if take.rate_hz > 2 * _LOWPASS_HZ else 0.0
    cop = {}
    for bits in (plate.adc_bits, *(b for b in study.STUDY_BITS if b < plate.adc_bits)):
        volts = take.volts
        if bits < plate.adc_bits:
            volts = study.requantise(volts, bits, plate.adc_range_v)
        channels = take.channels_n + transducer.channels(volts, take.volts)
        cop[bits] = loads_of(zero_phase(channels, take.rate_hz, cutoff_hz, 3), plate)[:, 7:]
    return _Stance(take, amplitude_v, float(np.abs(take.volts[:, vertical]).max()), cop)


def _compare(stances: list[_Stance], bits: int, calibrated: bool) -> Row:
    def measures(stance: _Stance, at: int) -> tuple[float, float, float]:
        cop, own = stance.cop_mm[at], stance.cop_mm[stance.take.plate.adc_bits]
        area = study.spectrum_area_mm2(cop, stance.take.rate_hz)
        return path_mm(cop), area, study.correlation(cop, own)

    coarse = np.array([measures(stance, bits) for stance in stances])
    own = np.array([measures(stance, stance.take.plate.adc_bits) for stance in stances])
    path, area, correlation = coarse.mean(axis=0).tolist()
    with np.errstate(divide="ignore", invalid="ignore"):
        change = (100 * (coarse.mean(axis=0) / own.mean(axis=0) - 1)).tolist()
    return {
        "path_mm": path if calibrated else None,
        "path_sd_mm": float(coarse[:, 0].std(ddof=1)) if calibrated and len(coarse) > 1 else None,
        "path_change_percent": change[0],
        "correlation": correlation,
        "spectrum_area_mm2": area if calibrated else None,
        "area_change_percent": change[1],
    }


def _summary(stance: _Stance) -> Row:
    plate = stance.take.plate
    q = adc_quality(plate.adc_bits, plate.adc_range_v, stance.amplitude_v)
    return {"name": stance.take.name, "amplitude_v": stance.amplitude_v, "q": q}


def _draw_chart(chart: "Axes", bits: int, range_v: float, amplitude_v: float) -> None:
    ranges = np.array([min(1.0, range_v / 2), max(40.0, 2 * range_v)])
    for b in sorted({bits, *study.STUDY_BITS}, reverse=True):
        chart.loglog(ranges, 100 * ranges / 2**b, linewidth=3 if b == bits else 1, label=f"{b} bit")
    chart.plot(range_v, amplitude_v, "ko", label="This signal")
    chart.set(xlabel="Range of the ADC (V)", ylabel="Swing of the signal (V)")
    chart.set_title("Q is 1 on each line, and more above it")
    for axis in (chart.xaxis, chart.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    chart.legend()


def _draw(stance: _Stance, amplitude_v: float, calibrated: bool, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("CP;CS")
    take, mm = stance.take, "mm" if calibrated else "uncalibrated mm"
    _draw_chart(axes["C"], take.plate.adc_bits, take.plate.adc_range_v, amplitude_v)
    for k, cop in enumerate(stance.cop_mm.values()):
        style: dict[str, Any] = {"color": f"C{k}", "linewidth": 0.8, "zorder": 9 - k}
        shown = cop[: round(5 * take.rate_hz), 0]
        axes["P"].plot(np.arange(len(shown)) / take.rate_hz, shown, **style)
        frequency_hz, density = study.spectrum_mm2_hz(cop, take.rate_hz)
        band = frequency_hz <= 2 * _LOWPASS_HZ
        axes["S"].loglog(frequency_hz[band], density[band] + 1e-12, **style)
    axes["P"].set(xlabel="Time (s)", ylabel=f"AP ({mm})")
    axes["P"].legend([f"{bits} bit" for bits in stance.cop_mm], ncols=2)
    axes["S"].set(xlabel="Frequency (Hz)", ylabel=f"CoP power ({mm}²/Hz)")
    for axis in (axes["S"].xaxis, axes["S"].yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
