"""What a plate's volts tell of its wiring and its amplifier, with or without somebody on it."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from daq_service.config import PlateConfig
from daq_service.doctor.check import Check
from daq_service.doctor.signals import hum_rms, noise_density, slow_course
from daq_service.labchecks.inflow import Inflow
from daq_service.labchecks.maths.wiring import clipping
from daq_service.methods.transducer import Transducer
from drivers.plate.outputs import outputs_of
from drivers.source import Floats

Mask = NDArray[np.bool_]

# A USB-6002 has about 0.4 mV of noise, and a Kistler amplifier drifts by about 10 mN/s.
_MOST_NOISE_MV, _MOST_NOISE_N = 3.0, 0.5
_MOST_DRIFT_N_S = 0.1
_STILL_N = 0.15


def plate_checks(name: str, sample: Inflow, plate: PlateConfig) -> Iterator[Check]:
    volts, rate_hz = sample.unbroken(), sample.rate_hz
    transducer = Transducer.of(plate)
    mv_per_n = 1000 / np.abs(transducer.per_volt * transducer.newtons)
    most_mv = np.maximum(_MOST_NOISE_MV, _MOST_NOISE_N * mv_per_n)
    drift_n_s, moving_n = slow_course(1000 * volts / mv_per_n, rate_hz)
    in_use = _in_use(plate, moving_n, float(transducer.fz_n(volts, 0.0).mean()))
    yield _channels(name, sample, plate, moving_n, in_use)
    noise_mv = 1000 * noise_density(volts, rate_hz) * np.sqrt(rate_hz / 2)
    yield _noise(name, noise_mv, most_mv)
    yield _hum(name, volts, rate_hz, most_mv)
    if in_use:
        yield Check(name, "drift", "not measured: somebody or something moves on the plate")
    else:
        # Noise alone tilts a fitted line, by this standard error.
        error_n_s = np.nan_to_num(noise_mv) / mv_per_n * rate_hz * np.sqrt(12 / len(volts) ** 3)
        yield _drift(name, drift_n_s, _MOST_DRIFT_N_S + 4 * error_n_s, moving_n)


def _in_use(plate: PlateConfig, moving_n: Floats, load_n: float) -> bool:
    """A body moves all the channels that follow its sway, and a loose wire only its own."""
    moving = int(np.count_nonzero(moving_n[plate.signals.swaying] > _STILL_N))
    if not plate.matrix:
        return moving >= 3
    # Of Mx and My, one alone may be loose, or the other dead. Strain gauges keep their zero, so
    # the load tells which.
    return moving == 2 or (moving == 1 and abs(load_n) > plate.tare_max_load_n)


def _channels(
    name: str, sample: Inflow, plate: PlateConfig, moving_n: Floats, in_use: bool
) -> Check:
    volts = sample.unbroken()
    means_v = volts.mean(axis=0)
    check = Check(name, "channels", f"{_row(means_v, '.3f')} V", {"mean_v": _named(means_v)})
    clipped = np.zeros(len(plate.outputs), bool)
    if cause := clipping(np.nan_to_num(sample.values), plate):
        check.fault("bad", f"The plate is clipping: {cause.text}")
        clipped = np.abs(volts).max(axis=0) >= plate.clipped_from_v
    # Even a shorted input shows the ADC's own noise, but it does not follow a body.
    dead = np.ptp(volts, axis=0) == 0
    if in_use:
        swaying = plate.signals.swaying
        dead[swaying] |= moving_n[swaying] < 0.02 * np.median(moving_n[swaying])
    if (dead := dead & ~clipped).any():
        check.fault(
            "bad",
            f"Dead: {_names(dead)} did not move. Check the wires to those inputs, plate.channels, "
            "and that the amplifier is on and in Operate.",
        )
    return check


def _noise(name: str, noise_mv: Floats, most_mv: Floats) -> Check:
    check = Check(name, "noise", f"{_row(noise_mv, '.2f')} mV RMS", {"rms_mv": _named(noise_mv)})
    if (noisy := noise_mv > most_mv).any():
        check.fault(
            "bad",
            f"The noise on {_names(noisy)} is up to {noise_mv[noisy].max():.0f} mV RMS, which "
            "lengthens the sway path. Check the signal ground at AI GND, and keep the leads short "
            "and away from motors and power supplies.",
        )
    return check


def _hum(name: str, volts: Floats, rate_hz: float, most_mv: Floats) -> Check:
    hums = {hz: rms for hz in (50, 60) if (rms := hum_rms(volts, rate_hz, hz)) is not None}
    if not hums:
        return Check(name, "hum", f"not measured: it cannot be told from sway at {rate_hz:g} Hz")
    hz = max(hums, key=lambda hz: hums[hz].max())
    hum_mv = 1000 * hums[hz]
    measured = f"{_row(hum_mv, '.2f')} mV RMS at {hz} Hz"
    check = Check(name, "hum", measured, {"mains_hz": hz, "rms_mv": _named(hum_mv)})
    if (humming := hum_mv > most_mv).any():
        check.fault(
            "check",
            f"There is mains hum of up to {hum_mv[humming].max():.0f} mV RMS at {hz} Hz on "
            f"{_names(humming)}. Feed the amplifier and the PC from one outlet, and check the "
            "signal ground at AI GND.",
        )
    return check


def _drift(name: str, drift_n_s: Floats, most_n_s: Floats, moving_n: Floats) -> Check:
    measured = f"{_row(1000 * drift_n_s, '.0f')} mN/s"
    check = Check(name, "drift", measured, {"drift_n_s": _named(drift_n_s)})
    restless = moving_n > 3 * _STILL_N
    if (drifting := (np.abs(drift_n_s) > most_n_s) & ~restless).any():
        check.fault(
            "bad",
            f"There is a drift of up to {np.abs(drift_n_s[drifting]).max():.2f} N/s on "
            f"{_names(drifting)}. Let the amplifier warm up for 30 minutes, and clean and dry the "
            "plate's connectors.",
        )
    if restless.any():
        check.fault(
            "bad",
            f"The signal wanders on {_names(restless)} while the other channels are still. If "
            "nothing touched the plate, an input is floating: check its wire.",
        )
    return check


def _row(values: Floats, form: str) -> str:
    return "  ".join(f"{one} {value:{form}}" for one, value in _named(values).items())


def _named(values: Floats) -> dict[str, float]:
    return dict(zip(outputs_of(len(values)).names, values.tolist(), strict=True))


def _names(chosen: Mask) -> str:
    return ", ".join(itertools.compress(outputs_of(len(chosen)).names, chosen))
