"""One stretch of samples for a check, whether from the rig, the simulator or a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq_service.config import PlateConfig
from daq_service.errors import InputError
from daq_service.labchecks.maths import channel_repairs, matrix_repairs
from daq_service.labchecks.maths.verdict import Cause
from daq_service.labchecks.maths.wiring import Judge, clipping, dead_channel, loads_of, wiring_fault
from daq_service.methods.filters import zero_phase
from daq_service.methods.transducer import Transducer
from drivers.source import Floats

MAX_GAP_S = 0.05
"""A gap up to this long is bridged by a straight line."""

# Low enough that a load still shows through a range that is twenty times too coarse.
_LEAST_LOAD_N = 5.0
# A load shows in the volts too, however wrong the calibration is.
_LEAST_LOAD_V = 0.1
_ARRAYS = ("loads", "channels_n", "volts", "accel_m_s2")


@dataclass(frozen=True, kw_only=True, eq=False)
class Take:
    """Evenly spaced rows without gaps."""

    name: str
    rate_hz: float
    plate: PlateConfig
    loads: Floats
    """(n, 9) ``LOAD_COLUMNS``. One that a file lacks is NaN throughout."""
    channels_n: Floats | None = None
    """(n, k) as ``Transducer.channels`` gives them."""
    volts: Floats | None = None
    """(n, k) before zeroing."""
    accel_m_s2: Floats | None = None
    """(n, 6): the accelerometer nearer the rod's tip, then the other."""

    @classmethod
    def from_volts(
        cls,
        name: str,
        rate_hz: float,
        plate: PlateConfig,
        volts: Floats,
        zero_v: Floats | float = 0.0,
        accel_m_s2: Floats | None = None,
    ) -> "Take":
        channels = Transducer.of(plate).channels(volts, zero_v)
        return cls(
            name=name,
            rate_hz=rate_hz,
            plate=plate,
            loads=loads_of(channels, plate),
            channels_n=channels,
            volts=volts,
            accel_m_s2=accel_m_s2,
        )

    @property
    def duration_s(self) -> float:
        return len(self.loads) / self.rate_hz

    def rows(self, rows: slice) -> "Take":
        arrays = {name: x[rows] for name in _ARRAYS if (x := getattr(self, name)) is not None}
        return replace(self, rate_hz=self.rate_hz / (rows.step or 1), **arrays)

    def smoothed(self, cutoff_hz: float, order: int) -> "Take":
        """Low-passed without delay, and thinned to about 100 Hz."""
        if not 0 < cutoff_hz < self.rate_hz / 2:
            return self

        def smooth(x: Floats | None) -> Floats | None:
            return None if x is None else zero_phase(x, self.rate_hz, cutoff_hz, order)

        if (channels := smooth(self.channels_n)) is not None:
            loads = loads_of(channels, self.plate)
        else:
            loads = zero_phase(self.loads, self.rate_hz, cutoff_hz, order)
        take = replace(self, loads=loads, channels_n=channels, accel_m_s2=smooth(self.accel_m_s2))
        return take.rows(slice(None, None, max(1, int(self.rate_hz / max(100, 5 * cutoff_hz)))))

    def loaded_runs(self, min_s: float) -> list["Take"]:
        """The stretches of at least ``min_s`` in which something rests on the plate."""
        # The channels' sizes show a load even if miswiring cancels it in Fz.
        transducer, parts = Transducer.of(self.plate), self.loads[:, 2:3]
        if self.channels_n is not None:
            parts = self.channels_n * transducer.newtons
        load = np.abs(parts).sum(axis=1)
        loaded = load > _LEAST_LOAD_N
        if self.volts is not None and self.channels_n is not None:
            swing_v = transducer.zeroed_volts(self.channels_n)
            loaded |= np.abs(swing_v).sum(axis=1) > _LEAST_LOAD_V
        if np.isnan(load).all():
            loaded = np.isfinite(self.loads[:, 7])
        elif loaded.any():
            loaded &= load > 0.15 * np.quantile(load[loaded], 0.9)
        edges = np.flatnonzero(np.diff(loaded, prepend=False, append=False)).reshape(-1, 2)
        runs = [self.rows(slice(a, b)) for a, b in edges if b - a >= min_s * self.rate_hz]
        if not runs:
            raise InputError(
                f"{self.name}: the plate never carries a load for {min_s:g} s on end. Check that "
                "the amplifier is on and in Operate, and that the plate was empty when zeroed."
            )
        return runs


def clipped(takes: list[Take]) -> Cause | None:
    found = (clipping(take.volts, take.plate) for take in takes if take.volts is not None)
    return next(filter(None, found), None)


def miswired(takes: list[Take], judge: Judge, loaded: Sequence[int]) -> Cause | None:
    """``judge`` gets the loads of all takes, one after the other.

    ``loaded`` are those of a plate's six outputs that the check must have moved.
    """
    channels = [take.channels_n for take in takes if take.channels_n is not None]
    if len(channels) < len(takes):
        return None
    rows, plate = np.concatenate(channels), takes[0].plate
    if plate.matrix:
        repairs = matrix_repairs.under_any_load(plate)
    else:
        repairs = channel_repairs.under_any_load(plate)
    fault = wiring_fault(rows, plate, judge, repairs) or dead_channel(rows, plate, loaded)
    return None if fault is None else applicable(fault, takes)


def applicable(cause: Cause, takes: list[Take]) -> Cause:
    """Only volts went through the plate's settings, so nothing else can correct those."""
    if any(take.volts is None for take in takes):
        return cause.without_correction()
    return cause


def split_like(takes: list[Take], loads: Floats) -> list[Floats]:
    return np.split(loads, np.cumsum([len(take.loads) for take in takes])[:-1])
