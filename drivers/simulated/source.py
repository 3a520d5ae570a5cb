"""A simulated sensor as a ``Source``: its own clock, real-time pace and injected faults."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from drivers.errors import DeviceUnavailableError, OverrunError
from drivers.pacing import Pacer
from drivers.simulated.faults import Fault, FaultKind
from drivers.simulated.mechanics import Times
from drivers.simulated.plate import Plate
from drivers.source import Block, Floats, SourceInfo, Warn

SILENCE_S = 1.5
# Samples are computed ahead, because NumPy's cost is per call rather than per sample.
_AHEAD_S, _MAX_AHEAD = 1.0, 1024


class Sensor(Protocol):
    wild: Floats

    def sample(self, times: Times) -> Floats: ...

    def power_up(self, at_s: float) -> None: ...


class TrueTime:
    """The time that a rig's devices share. It starts when the first of them is opened."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._lock = threading.Lock()
        self.changes = 0

    def origin(self) -> float:
        """The ``time.perf_counter()`` reading at which true time was 0."""
        with self._lock:
            if self._origin is None:
                self._origin = time.perf_counter()
            return self._origin

    def now_s(self) -> float:
        origin = self.origin()
        return time.perf_counter() - origin

    def change(self) -> float:
        """Void all that was computed ahead, and give the time up to which samples may be out.

        That is infinite if no device has been opened, since nothing is paced then.
        """
        self.changes += 1
        return math.inf if self._origin is None else self.now_s()


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    block_s: float = 0.01
    clock_error: float = 0.0
    """By this fraction the device's clock runs fast."""

    @property
    def true_rate_hz(self) -> float:
        return self.rate_hz * (1 + self.clock_error)

    def times(self, first: int, samples: int) -> Times:
        return Times(first / self.true_rate_hz, 1 / self.true_rate_hz, samples)


class SimulatedSource:
    """Sample k is always taken at the same true time, whether or not the device is open."""

    _name = "IMU"
    _disconnecting: tuple[str, ...] = ("unplug",)

    def __init__(
        self, sensor: Sensor, timing: Timing, clock: TrueTime, faults: Sequence[Fault] = ()
    ) -> None:
        self.timing = timing
        self._sensor, self._clock, self._faults = sensor, clock, tuple(faults)
        self._asked_for: deque[Fault] = deque()
        self._rate_hz = timing.true_rate_hz
        self._pacer = Pacer(self._rate_hz, timing.block_s)
        self._chunk = min(_MAX_AHEAD, math.ceil(_AHEAD_S * timing.rate_hz))
        self._ahead: Floats = np.empty((0, len(sensor.wild)))
        self._times_s: Floats = np.empty(0)
        self._changes, self._timed_from = clock.changes, 0
        self._open = self._delivered = self._restarted = self._stalled = False
        self._next = self._due = self._opened_at = self._clock_zero = self._heard = 0

    def open(self, warn: Warn) -> SourceInfo:
        now = math.ceil(self._clock.now_s() * self._rate_hz)
        for fault in self._faults:
            if fault.kind in self._disconnecting:
                if fault.next_span(now, self._rate_hz)[0] <= now:
                    raise self._gone(fault)
                if fault.next_span(self._next, self._rate_hz)[0] <= now:
                    self._sensor.power_up(now / self._rate_hz)
        self._next = self._due = self._opened_at = self._clock_zero = self._heard = now
        self._ahead = self._ahead[:0]
        self._open, self._restarted, self._stalled = True, self._delivered, False
        # A block is due at the instant of its newest sample.
        self._pacer.start(self._clock.origin() + (now - 1) / self._rate_hz)
        return SourceInfo(f"Simulated {self._name}", details={"simulated": True})

    def read(self) -> Block | None:
        if not self._open:
            raise DeviceUnavailableError(f"The simulated {self._name} is closed. Open it first.")
        give_up = time.perf_counter() + 0.25
        while True:
            if self._next >= self._due:
                if not len(self._ahead):
                    self._compute(1)
                self._due = self._opened_at + self._pacer.wait()
            if block := self._take():
                return block
            silent_s = (self._next - self._heard) / self._rate_hz
            if silent_s > SILENCE_S:
                raise DeviceUnavailableError(
                    f"The simulated {self._name} has sent nothing for {SILENCE_S:g} s, as "
                    "simulation.faults asks. It has to be opened again."
                )
            if time.perf_counter() + self.timing.block_s > give_up:
                return None

    def close(self) -> None:
        self._open = False

    def suffer(self, kind: FaultKind, duration_s: float) -> None:
        """Begin a fault with the next sample. Any thread may call this."""
        self._asked_for.append(Fault(kind, 0.0, duration_s))

    def _begin_what_is_asked_for(self) -> None:
        # Faults that are over would only slow each read.
        left = [
            one for one in self._faults if one.next_span(self._next, self._rate_hz)[0] < math.inf
        ]
        at_s = (self._next - 0.5) / self._rate_hz
        self._faults = (*left, replace(self._asked_for.popleft(), at_s=at_s))

    def _take(self) -> Block | None:
        """The due samples up to the next fault, or what the fault makes of them."""
        if self._asked_for:
            self._begin_what_is_asked_for()
        first, end = self._next, min(self._due, self._next + math.ceil(self._rate_hz))
        spoilt, silent = None, self._stalled
        for fault in self._faults:
            start, stop = fault.next_span(first, self._rate_hz)
            if start > first or end <= first:
                end = int(min(end, start))
                continue
            end = int(min(end, stop))
            if fault.kind in self._disconnecting:
                raise self._gone(fault)
            if fault.kind == "overflow":
                raise OverrunError(
                    f"The simulated {self._name}'s buffer overflowed, as simulation.faults asks. "
                    "It has to be opened again."
                )
            if fault.kind in ("nan", "wild"):
                spoilt = math.nan if fault.kind == "nan" else self._sensor.wild
                continue
            silent = True
            self._stalled |= fault.kind == "stall"
            if fault.kind == "reset":
                self._restarted, self._clock_zero = self._delivered, int(stop)
        count = end - first
        if count > len(self._ahead) or self._changes != self._clock.changes:
            self._compute(count)
        values, self._ahead, self._next = self._ahead[:count], self._ahead[count:], end
        if silent or not count:
            return None
        if spoilt is not None:
            values[:] = spoilt
        block = Block(
            values,
            self._device_times_s(first - self._clock_zero, count),
            self.timing.rate_hz,
            time.perf_counter(),
            lost=first - self._heard if self._delivered and not self._restarted else 0,
            restarted=self._restarted,
        )
        self._heard, self._delivered, self._restarted = end, True, False
        return block

    def _compute(self, count: int) -> None:
        if self._changes != (changes := self._clock.changes):
            self._changes, self._ahead = changes, self._ahead[:0]
        while len(self._ahead) < count:
            times = self.timing.times(self._next + len(self._ahead), self._chunk)
            self._ahead = np.concatenate([self._ahead, self._sensor.sample(times)])

    def _device_times_s(self, first: int, count: int) -> Floats:
        if not 0 <= (at := first - self._timed_from) <= len(self._times_s) - count:
            at, self._timed_from = 0, first
            self._times_s = np.arange(first, first + count + self._chunk) / self.timing.rate_hz
        return self._times_s[at : at + count]

    def _gone(self, fault: Fault) -> DeviceUnavailableError:
        what = "is unplugged" if fault.kind == "unplug" else "was reset"
        return DeviceUnavailableError(
            f"The simulated {self._name} {what}, as simulation.faults asks. "
            f"It is back within {fault.duration_s:g} s."
        )


class SimulatedPlateSource(SimulatedSource):
    _name = "plate"
    # Resetting an NI device aborts its task, where a serial port outlives its sensor's restart.
    _disconnecting = ("unplug", "reset")

    def __init__(
        self, plate: Plate, timing: Timing, clock: TrueTime, faults: Sequence[Fault] = ()
    ) -> None:
        super().__init__(plate, timing, clock, faults)
        self._plate = plate

    def reset_amplifier(self) -> bool:
        if not self._plate.is_piezo:
            return False
        self._plate.discharge(self._next / self._rate_hz)
        self._ahead = self._ahead[:0]
        return True
