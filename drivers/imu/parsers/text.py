"""Lines of numbers, as an Arduino or ESP32 sketch prints them."""

import re
from dataclasses import dataclass
from operator import itemgetter

from drivers.errors import SetupError
from drivers.imu.parsers.parser import RAD_PER_DEG, Lines, Parser, Reading, possible
from drivers.source import STANDARD_GRAVITY_M_S2, Warn

_AXES = ("ax", "ay", "az", "gx", "gy", "gz")
_STAMPS = ("time", "counter")
_SKIP = "skip"
_M_S2_PER = {"m/s2": 1.0, "g": STANDARD_GRAVITY_M_S2, "mg": STANDARD_GRAVITY_M_S2 / 1000}
_RAD_S_PER = {"rad/s": 1.0, "deg/s": RAD_PER_DEG}
_TICKS_PER = {"s": 1000.0, "ms": 1.0, "us": 1.0}
_SEPARATORS = bytes.maketrans(b',;|"\r', b"    \n")
_LABEL = re.compile(rb"[A-Za-z][\w/]{0,30} ?[:=]")
_NUMBER = re.compile(rb"[-+]?[\d.]+|-?nan|-?inf|ovf")
_BOOT_MESSAGE = re.compile(rb"rst:0x|rst cause")  # ESP32, ESP8266


@dataclass(frozen=True)
class TextFormat:
    """What one line holds. A scale multiplies the printed number to give the named unit."""

    columns: tuple[str, ...] = _AXES
    accel_unit: str = "m/s2"
    gyro_unit: str = "rad/s"
    time_unit: str = "us"
    accel_scale: float = 1.0
    gyro_scale: float = 1.0

    def __post_init__(self) -> None:
        named = [name for name in self.columns if name != _SKIP]
        if len(set(named)) != len(named) or set(named) - set(_STAMPS) != set(_AXES):
            raise SetupError(
                f"imu.text.columns is {list(self.columns)}. Name each of {', '.join(_AXES)} once, "
                f'in the order printed. Add "time" and "counter" if they are printed, and '
                f'"{_SKIP}" for each other field.'
            )


class TextParser(Parser):
    title = "text IMU"
    counter_wraps = (2**8, 2**16, 2**32)

    def __init__(self, warn: Warn, text: TextFormat) -> None:
        super().__init__(warn)
        columns = text.columns
        self._columns, self._width = columns, len(columns)
        self._axes = itemgetter(*map(columns.index, _AXES))
        self._time, self._counter = (columns.index(n) if n in columns else None for n in _STAMPS)
        self._accel = _M_S2_PER[text.accel_unit] * text.accel_scale
        self._gyro = _RAD_S_PER[text.gyro_unit] * text.gyro_scale
        self._ticks_per_unit = _TICKS_PER[text.time_unit]
        self.tick_s = 1e-6 if text.time_unit == "us" else 1e-3
        self.clock_wraps = () if text.time_unit == "s" else (2**32,)
        self.expects_stamps = any(name in columns for name in _STAMPS)
        self.sample_bytes = len("0.00,") * self._width + 1
        self.rejoin(False)

    def rejoin(self, mid_stream: bool) -> None:
        self._lines = Lines()
        self._in_cut_line = mid_stream  # "-10.2,…" cut to "0.2,…" would still parse
        self._missed = 0
        self._booted = False

    def feed(self, data: bytes) -> list[Reading]:
        data = data.translate(_SEPARATORS)
        if self._in_cut_line:
            _, ended, data = data.partition(b"\n")
            self._in_cut_line = not ended
        return [reading for line in self._lines.feed(data) if (reading := self._read(line))]

    def idle(self, ended: bool = False) -> list[Reading]:
        # A file may lack its last line end, or be cut inside its last number.
        decimals = [len(field.partition(b".")[2]) for field in self._lines.rest.split()[-2:]]
        return self.feed(b"\n") if ended and decimals == sorted(decimals) else []

    def _read(self, line: bytes) -> Reading | None:
        fields = (_LABEL.sub(b" ", line) if b":" in line or b"=" in line else line).split()
        if len(fields) == self._width and (reading := self._convert(fields)):
            self.transmissions += 1
            self._missed, self._booted = 0, False
            return reading
        if _BOOT_MESSAGE.search(line):
            self._booted = True
        elif (numbers := sum(bool(_NUMBER.fullmatch(field)) for field in fields)) >= 3:
            self._missed += max(1, round(numbers / self._width))
            # A date and a time may lead the numbers. A GPS receiver's lines begin with "$".
            if numbers >= max(len(_AXES), len(fields) - 2) and not line.startswith(b"$"):
                self.transmissions += 1
            if self._missed == 20:
                self._warn(
                    f"The IMU's lines cannot be read: one has {len(fields)} fields, and "
                    f"imu.text.columns names {self._width}. Check the columns, units and scales, "
                    f"and print decimals with a point. The line: {line[:120]!r}"
                )
        else:
            self._check_header([field.decode("latin-1").lower() for field in fields])
        return None

    def _check_header(self, names: list[str]) -> None:
        printed = [name for name in names if name in _AXES]
        expected = [name for name in self._columns if name in _AXES]
        if sorted(printed) == sorted(_AXES) and printed != expected:
            self.setup_doubt = (
                f"The IMU's header has the order {' '.join(printed)}, but its lines are read as "
                f"{' '.join(expected)}. Correct imu.text.columns."
            )

    def _convert(self, fields: list[bytes]) -> Reading | None:
        try:
            ax, ay, az, gx, gy, gz = map(float, self._axes(fields))
            ticks = None if self._time is None else float(fields[self._time]) * self._ticks_per_unit
            count = None if self._counter is None else float(fields[self._counter])
        except ValueError:
            return None
        a, g = self._accel, self._gyro
        values = (ax * a, ay * a, az * a, gx * g, gy * g, gz * g)
        if not (possible(values) and abs(ticks or 0) < 2**63 and abs(count or 0) < 2**63):
            return None
        counter = None if count is None else int(count)
        return Reading(values, ticks, counter, False, self._missed, self._booted)
