"""The one interface that hardware, simulators and files share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from drivers.plate.outputs import PLATE_COLUMNS as PLATE_COLUMNS
from drivers.plate.outputs import SIX_OUTPUT_COLUMNS as SIX_OUTPUT_COLUMNS

Floats = NDArray[np.float64]
Warn = Callable[[str], None]

IMU_COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2", "gx_rad_s", "gy_rad_s", "gz_rad_s")
STANDARD_GRAVITY_M_S2 = 9.80665


@dataclass(slots=True)
class Block:
    """One or more consecutive samples. A gap always lies between blocks, never inside one."""

    values: Floats
    """(n, channels), C-contiguous, and the caller's to keep."""
    device_time_s: Floats
    """(n,) on the device's clock, unwrapped and rising; its sample count over the rate if it has
    no clock. The origin is arbitrary, and the time runs on across ``lost`` samples."""
    rate_hz: float
    """The nominal rate that the device really runs at, which may not be the one asked for."""
    t_read: float
    """``time.perf_counter()`` when the newest row reached the driver."""
    lost: int = 0
    """Samples lost right before the first row, as the device's counter or clock shows them."""
    restarted: bool = False
    """The device's clock does not continue from the previous block, so only the host's clock can
    tell how much was lost. ``lost`` is then 0."""
    clipped: int = 0
    """Rows that the device itself reports at the end of its range."""


@dataclass(frozen=True)
class SourceInfo:
    """What a source knows once it is open."""

    description: str
    """For people, such as "NI USB-6002 Dev1"."""
    counts_loss: bool = True
    """False if the device has neither counter nor clock, so that samples can vanish unseen."""
    details: Mapping[str, object] = field(default_factory=dict)
    """Plain values to keep with a recording, such as serial number and scaling coefficients."""


class Source(Protocol):
    """A device. One thread uses it, and may open it again after closing it."""

    def open(self, warn: Warn) -> SourceInfo:
        """Start acquiring. Trouble that does not stop the data goes to ``warn``, then and later."""

    def read(self) -> Block | None:
        """Wait for the next block; return None if a quarter of a second brings none.

        A device that stays silent raises ``DeviceUnavailableError``.
        """

    def close(self) -> None:
        """Release the device. This never raises, and is harmless if it is not open."""


@runtime_checkable
class Resettable(Protocol):
    """A plate source that may be able to discharge its amplifier."""

    def reset_amplifier(self) -> bool:
        """Pulse reset and return to operate. False if no line is wired for it."""
