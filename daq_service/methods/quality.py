"""How well an ADC resolves sway (Koltermann and Gerber 2022), and what noise adds to it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from daq_service.config import PlateConfig
from daq_service.errors import InputError
from daq_service.methods.transducer import Transducer
from drivers.plate.outputs import outputs_of
from drivers.source import Floats

_TARE_BAND_HZ = (3.0, 30.0)


def adc_quality(bits: float, range_v: float, amplitude_v: float) -> float:
    """Q, which is 1 or more when a step is at most 1 % of the swing that sway causes."""
    if not all(0 < value < math.inf for value in (bits, range_v, amplitude_v)):
        raise InputError(
            f"Q needs bits, range and amplitude above 0, not {bits:g}, {range_v:g} V and "
            f"{amplitude_v:g} V. Give the ADC's whole span and the signal's swing, in volts."
        )
    return (bits * math.log10(2) + math.log10(amplitude_v / range_v)) / 2


def sway_amplitude_v(volts: ArrayLike) -> float:
    """The mean peak-to-peak swing of those of a plate's (n, k) volts that follow the sway.

    They are the four vertical channels, or Mx and My. The offset from body weight does not count.
    """
    every = np.asarray(volts, dtype=np.float64)
    swaying = every[:, outputs_of(every.shape[1]).swaying]
    swaying = swaying[np.isfinite(swaying).all(axis=1)]
    return float(np.ptp(swaying, axis=0).mean()) if len(swaying) else 0.0


def moment_noise(volts: ArrayLike, rate_hz: float, plate: PlateConfig) -> list[float]:
    """The noise of an empty plate's Mx and My in N·mm/√Hz, from a tare's (n, k) volts.

    It is taken where a CoP's velocity feels it, so hum from the mains does not count, and neither
    does noise that the four sensors share. Empty if there are too few samples.
    """
    transducer = Transducer.of(plate)
    moments = transducer.geometry.tilting_n_mm(transducer.channels(volts))
    power = _power_between(moments, rate_hz, *_TARE_BAND_HZ)
    return [] if power is None else list(np.sqrt(power.mean(axis=0)).tolist())


def noise_floor(values: Floats, rate_hz: float, above_hz: float) -> Floats | None:
    """The density of each column's white noise, per √Hz, from frequencies that hold no sway."""
    power = _power_between(values, rate_hz, above_hz, rate_hz / 2)
    # The median passes over hum and tremor. That of noise's power is ln 2 times its mean.
    return None if power is None else np.sqrt(np.median(power, axis=0) / math.log(2))


def noise_speed(density: float, rate_hz: float, cutoff_hz: float, order: int) -> float:
    """The mean speed of a point at rest, with white noise of ``density`` along both axes.

    The path passes a Butterworth low-pass forward and backward, unless ``cutoff_hz`` is 0.
    """
    top_hz = min(rate_hz / 2, 10 * cutoff_hz or math.inf)
    angle = math.pi * top_hz / rate_hz * (np.arange(200) + 0.5) / 200
    gain = 2 * rate_hz * np.sin(angle)
    if cutoff_hz:
        gain /= 1 + (np.tan(angle) / math.tan(math.pi * cutoff_hz / rate_hz)) ** (2 * order)
    return density * math.sqrt(math.pi / 2 * top_hz * np.mean(gain**2))


def _power_between(values: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats | None:
    hz = np.fft.rfftfreq(max(1, len(values)), 1 / rate_hz)
    band = (low_hz <= hz) & (hz < high_hz)
    if np.count_nonzero(band) < 4 or not np.isfinite(values).all():
        return None
    window = np.hanning(len(values))[:, None]
    spectrum = np.fft.rfft((values - values.mean(axis=0)) * window, axis=0)[band]
    return np.asarray(2 * np.abs(spectrum) ** 2 / (rate_hz * np.square(window).sum()))
