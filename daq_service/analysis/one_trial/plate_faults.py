"""What can spoil a CoP while every sample is there: weight taken off the plate, and noise."""

import math
from collections.abc import Iterator

import numpy as np

from daq_service.analysis.one_trial.filtered_path import SwayPath
from daq_service.analysis.one_trial.window import Window
from daq_service.analysis.sources import NET
from daq_service.config import Config, PlateConfig
from daq_service.findings import Code, Finding
from daq_service.methods.metrics.resample import block_means
from daq_service.methods.quality import noise_floor, noise_speed
from daq_service.methods.transducer import Transducer
from daq_service.storage.converter import ConverterUse
from daq_service.storage.measurement import Measurement, PlateData
from drivers.source import Floats

PARTLY_OFF = 0.75
"""In quiet stance the load stays within a few percent of body weight. One foot carries half."""
MOST_INFLATION = 0.10
"""Two trials of one person differ by more than this share of their speed."""
_AVERAGE_S = 0.1
_NO_SWAY_HZ = 40.0
_FLOOR_ROWS = 2048


def settings_of(measurement: Measurement, name: str) -> PlateConfig:
    """The plates of another program's file have the settings of `plate`, whatever their names."""
    config = measurement.config or Config()
    return config.plates.get(name, config.plate)


def converter_of(plate: PlateData, config: PlateConfig) -> ConverterUse | None:
    if plate.converter or plate.volts is None:
        return plate.converter
    return ConverterUse.of(np.ascontiguousarray(plate.volts), plate.trial, config)


def load_means(plate: PlateData, rows: slice) -> tuple[Floats, float]:
    """The load over each tenth of a second, and how long that is exactly."""
    size = max(1, round(_AVERAGE_S * plate.rate_hz))
    load_n = np.empty(0) if plate.fz_n is None else plate.fz_n[rows]
    return np.abs(block_means(load_n, size)), size / plate.rate_hz


def step_off(shares: Floats, start_s: float, each_s: float, name: str) -> Iterator[Finding]:
    """``shares`` are the ``load_means`` over body weight."""
    if not len(low := np.flatnonzero(shares < PARTLY_OFF)):
        return
    least, plate = f"{shares[low].min():.0%} of body weight", "plates" if name == NET else "plate"
    if low[0] == 0:
        on_s = start_s + each_s * int(np.argmax(shares >= PARTLY_OFF))
        text = f"The load was only {least}: the subject was not on the {plate} until {on_s:.1f} s."
        yield Finding("bad", f"{text} Repeat the trial.", name, Code.STEPPED_OFF)
        return
    text = (
        f"At {start_s + each_s * low[0]:.1f} s the load fell, to {least}: the subject stepped off "
        f"the {plate} or took support. If balance was lost, amend the trial to say so. Otherwise "
        "repeat it."
    )
    yield Finding("bad", text, name, Code.STEPPED_OFF)


def nobody_stood(measurement: Measurement, lost_s: float) -> Iterator[Finding]:
    """A loss of balance explains an empty plate only from its moment on."""
    load_n, least_n = 0.0, 0.0
    for name, plate in measurement.plates.items():
        first = plate.span.start
        means_n, _ = load_means(plate, slice(first, first + round(lost_s * plate.rate_hz)))
        means_n = means_n[np.isfinite(means_n)]
        if first < 0 or not len(means_n):
            return
        load_n += float(means_n.max())
        least_n += settings_of(measurement, name).min_load_n
    if load_n < least_n:
        text = "Nobody stood on the plate before the loss of balance. Repeat the trial."
        yield Finding("bad", text, code=Code.STEPPED_OFF)


def noise_mm_s(
    measurement: Measurement, body: PlateData, window: Window, weight_n: float, path: SwayPath
) -> float | None:
    """The mean speed that the noise alone would give the body's CoP, as ``path`` is filtered."""
    density = _density_at_tare(measurement, path, weight_n)
    # With no tare to ask, the raw channels show their noise where no body sways.
    raw = all(one.converter or one.volts is not None for one in measurement.plates.values())
    if density is None and raw and body.rate_hz > 4 * _NO_SWAY_HZ:
        floor = noise_floor(body.cop_mm[window.rows][:_FLOOR_ROWS], body.rate_hz, _NO_SWAY_HZ)
        density = None if floor is None else math.sqrt(np.square(floor).mean())
    done = path.preprocessing
    if density is None or done["lowpass_type"] == "fir":
        return None
    return noise_speed(density, path.rate_hz, done["lowpass_hz"], done["lowpass_order"] or 0)


def _density_at_tare(measurement: Measurement, path: SwayPath, weight_n: float) -> float | None:
    """In mm/√Hz along one axis. A plate's noise in Fz counts by its distance from the net CoP."""
    power, plates = 0.0, measurement.plates
    for name, plate in plates.items():
        try:
            mx, my = map(float, plate.tare["noise"])
        except (KeyError, TypeError, ValueError):
            return None
        away_mm = math.dist(plate.position_mm, path.path_mm[0]) if len(plates) > 1 else 0.0
        lever_mm = Transducer.of(settings_of(measurement, name)).geometry.noise_lever_mm()
        power += (mx**2 + my**2 + (mx * away_mm / lever_mm) ** 2) / 2
    return math.sqrt(power) / weight_n if math.isfinite(power) else None


def noise_inflation(noise: float, speed_mm_s: float) -> float:
    """The share by which noise has raised a mean speed. The two add as squares. At most 9."""
    return 1 / math.sqrt(max(1 - (noise / speed_mm_s) ** 2, 0.01)) - 1


def noisy(inflation: float, name: str) -> Iterator[Finding]:
    if inflation > MOST_INFLATION:
        how_much = f"about {inflation:.0%}" if inflation < 1 else "more than 100%"
        text = (
            f"The plate's noise inflates the speed and the length of the path by {how_much}. "
            "Choose a more sensitive range, check the cables, or analyse with a lower low-pass."
        )
        yield Finding("check", text, name, Code.NOISE)
