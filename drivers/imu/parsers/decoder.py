"""One IMU's byte stream to blocks of samples, with warnings about values that look wrong."""

import math
from statistics import median

from drivers.errors import SetupError
from drivers.imu.parsers.continuity import Continuity
from drivers.imu.parsers.doubts import Doubts
from drivers.imu.parsers.parser import Reading
from drivers.imu.parsers.registry import PROTOCOLS
from drivers.imu.parsers.repeats import RepeatWatch
from drivers.imu.parsers.text import TextFormat
from drivers.source import STANDARD_GRAVITY_M_S2, Block

_GRAVITY_SAMPLES, _GRAVITY_EVERY_S = 50, 0.1
_ZERO_GYRO_S, _ZERO_GYRO_SAMPLES = 0.25, 20


class Decoder:
    """Feed it bytes and take blocks. It outlives the port, to measure a gap across a replug."""

    def __init__(self, protocol: str, rate_hz: float, text: TextFormat | None = None) -> None:
        if protocol not in PROTOCOLS:
            raise SetupError(f"There is no protocol {protocol!r}. Use {', '.join(PROTOCOLS)}.")
        self.doubts = Doubts()
        self.parser = PROTOCOLS[protocol](self.doubts.note, text or TextFormat())
        self.continuity = Continuity(self.parser, rate_hz)
        self._configured_hz = rate_hz
        self._norms_m_s2: list[float] = []
        self._zero_gyros = 0
        self._next_norm_in_s: float | None = None
        self._has_ticks = False
        self._repeats = RepeatWatch()

    @property
    def counts_loss(self) -> bool:
        """Whether the samples carry a counter or a clock. Before the first, whether they should."""
        if self.continuity.stamped is None:
            return self.parser.expects_stamps
        return self.continuity.stamped

    def feed(self, data: bytes, arrival: float = 0.0) -> int:
        """Take in bytes that came at this time on the host's clock. Returns the samples in them."""
        known = self.parser.setup_doubt
        readings = self.parser.feed(data)
        if self.parser.setup_doubt != known:
            self.doubts.state("setup", self.parser.setup_doubt)
        return self._add(readings, arrival)

    def settle(self, arrival: float = 0.0, ended: bool = False) -> None:
        """No more bytes are coming for now, or ever: hold nothing back."""
        self._add(self.parser.idle(ended), arrival)
        self.continuity.settle()

    def take(self) -> list[Block]:
        """The samples since the last call, in one block more than there are gaps."""
        blocks = self.continuity.take()
        if blocks:
            self._check_clock(blocks[-1].rate_hz)
        return blocks

    def _check_clock(self, rate_hz: float) -> None:
        rate = clock = ""
        if rate_hz != self._configured_hz:
            rate = (
                f"The IMU runs at {rate_hz:g} Hz by its own clock, and imu.rate_hz is "
                f"{self._configured_hz:g}. Its own rate is used. {self.parser.rate_remedy}"
            )
        self.doubts.state("rate", rate)
        if self._has_ticks and not self.continuity.stamps.timed:
            clock = (
                "The IMU's clock does not advance as a clock should, so it is ignored and loss "
                "may go unseen. For a text IMU, check imu.text.columns and imu.text.time_unit."
            )
        if clock or self.continuity.stamps.timed:
            self.doubts.state("clock", clock)

    def _add(self, readings: list[Reading], arrival: float) -> int:
        if not readings:
            return 0
        seconds = len(readings) / self.continuity.stamps.meter.rate_hz
        self.doubts.age(seconds)
        self._check_gravity(readings, seconds)
        self._check_gyro(readings)
        if self._repeats.add(readings, self.continuity.stamps.meter.rate_hz):
            self.doubts.note(
                "The IMU repeats its values: it sends more often than it measures, so its true "
                f"rate is lower and its samples are late. {self.parser.repeats_remedy}"
            )
        self.continuity.add(readings, arrival)
        self._has_ticks = readings[0].ticks is not None and self.continuity.waiting_since is None
        return len(readings)

    def _check_gravity(self, readings: list[Reading], seconds: float) -> None:
        """Judges the first samples. A sensor that was being moved then is looked at again."""
        if self._next_norm_in_s is None:
            self._norms_m_s2 += [math.hypot(*r.values[:3]) for r in readings[:_GRAVITY_SAMPLES]]
        elif self.doubts.stands("gravity"):
            self._next_norm_in_s -= seconds
            if self._next_norm_in_s <= 0:
                self._next_norm_in_s = _GRAVITY_EVERY_S
                self._norms_m_s2.append(math.hypot(*readings[-1].values[:3]))
        if len(self._norms_m_s2) < _GRAVITY_SAMPLES:
            return
        norm, self._norms_m_s2, self._next_norm_in_s = median(self._norms_m_s2), [], 0.0
        # Loose, since cheap units read 10 % high: this is to catch a wrong unit or scale.
        if 0.75 < norm / STANDARD_GRAVITY_M_S2 < 1.25:
            self.doubts.state("gravity", "")
        elif not self.doubts.stands("gravity"):
            self.doubts.state(
                "gravity",
                f"The IMU measures {norm:.3g} m/s² where gravity is 9.81. If it was at rest, "
                "calibrate it, or for a text IMU check imu.text.accel_unit and accel_scale.",
            )

    def _check_gyro(self, readings: list[Reading]) -> None:
        if self._zero_gyros + len(readings) <= _ZERO_GYRO_SAMPLES and readings[-1].values[3]:
            self._zero_gyros = 0
            return
        rate_hz = self.continuity.stamps.meter.rate_hz
        enough = max(_ZERO_GYRO_SAMPLES, round(_ZERO_GYRO_S * rate_hz))
        for reading in readings:
            self._zero_gyros = 0 if any(reading.values[3:]) else self._zero_gyros + 1
            if self._zero_gyros >= enough:
                self.doubts.note(
                    "The IMU's gyro reads exactly zero, which hides slow sway. Switch off the "
                    "device's automatic gyro zeroing, or print more decimals."
                )
