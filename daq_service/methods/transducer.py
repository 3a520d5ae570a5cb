"""From a plate's volts to its loads, whether it has eight channels or six outputs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from daq_service.config import PlateConfig
from daq_service.methods.cop import Geometry, MatrixGeometry, PlateGeometry, plate_loads
from drivers.source import Floats

# About where a Kistler plate has its sensors, so that one limit in newtons serves both kinds.
_LEVER_M = 0.2


@dataclass(frozen=True, eq=False)
class Transducer:
    """Volts less the tare, times ``per_volt``, are the channels. ``geometry`` combines those."""

    per_volt: Floats
    """(k,) in N, or in N·m for an output that measures a moment."""
    geometry: Geometry
    newtons: Floats
    """(k,) one unit of each channel as a force, to compare the channels' sizes."""

    @classmethod
    def of(cls, plate: PlateConfig) -> "Transducer":
        if plate.matrix:
            geometry = MatrixGeometry.from_config(plate)
            return cls(geometry.per_volt(), geometry, np.repeat([1.0, 1 / _LEVER_M], 3))
        per_volt = 1000.0 / np.array(plate.sensitivity_mv_per_n, np.float64)
        return cls(per_volt, PlateGeometry.from_config(plate), np.ones(len(per_volt)))

    def channels(self, volts: ArrayLike, zero_v: ArrayLike = 0.0) -> Floats:
        """(n, k). ``zero_v`` is the tare: one value, one row, or a row per sample."""
        swing_v = np.asarray(volts, dtype=np.float64) - np.asarray(zero_v, dtype=np.float64)
        return swing_v * self.per_volt

    def zeroed_volts(self, channels: Floats) -> Floats:
        return channels / self.per_volt

    def loads(self, volts: ArrayLike, zero_v: ArrayLike, min_load_n: float) -> Floats:
        """(n, 9) ``LOAD_COLUMNS``."""
        return plate_loads(self.channels(volts, zero_v), self.geometry, min_load_n)

    def fz_n(self, volts: ArrayLike, zero_v: ArrayLike) -> Floats:
        """(n,) with no compiled code, so that no caller waits for the compiler."""
        return self.geometry.fz_n(self.channels(volts, zero_v))
