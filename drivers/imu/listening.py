"""Finds an IMU's protocol and baud rate by listening. Nothing is ever written to the port."""

import contextlib
import itertools
import re
import time
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from drivers.errors import DeviceUnavailableError, DriverError
from drivers.imu.parsers import Decoder, protocol_of
from drivers.imu.serial_port import BITS_PER_BYTE, SerialPort, ample_baud

__all__ = ["Heard", "find_protocol"]

_FAST_BAUD = 921600
# Likeliest first. 1200 must never be among them: it starts an Arduino's bootloader.
_BAUD_RATES = (
    *(_FAST_BAUD, 115200, 9600, 460800, 230400, 57600, 38400, 19200),
    *(2000000, 1000000, 500000, 250000),
)
_SEARCH_S = 8.5
"""Time for two rounds and more: a board that restarts when its port opens misses the first."""
_GLANCE_S = 0.3
"""Three periods at 10 Hz, the lowest rate that the driver takes."""
_MEASURE_S = 1.0
_USUAL_RATES_HZ = (10, 20, 25, 40, 50, 60, 80, 100, 120, 125, 200, 250, 400, 500, 800, 1000, 2000)
_RATE_TOLERANCE = 0.015
_READABLE_LINES = re.compile(rb"\n(?:([\t -~]{4,200})\r?\n){2}")


@dataclass(frozen=True)
class Heard:
    """What to give as ``imu.protocol`` and ``imu.baud``."""

    protocol: str
    baud: int
    rate_hz: float | None
    """Samples a second as the device now sends them, if that can be told."""


class _Arrival(NamedTuple):
    at_s: float
    data: bytes


class _Count(NamedTuple):
    at_s: float
    transmissions: int


def find_protocol(port: str) -> Heard:
    """Listen at each usual baud rate, for about 10 s at most.

    Raises ``DriverError`` if the port is absent, busy or silent, or nothing is understood.
    """
    # It is opened once only, because each opening pulses DTR, which restarts many boards.
    with contextlib.closing(SerialPort(port, 115200)) as line:
        give_up = time.perf_counter() + _SEARCH_S
        not_understood: dict[int, bytes] = {}
        for baud in itertools.cycle(_BAUD_RATES):
            if time.perf_counter() > give_up:
                break
            glance = _joined(_listen(line, baud, _GLANCE_S))
            if protocol_of(glance, transmissions=1):
                heard = _confirm(line, baud)
                if heard:
                    return heard
            if glance:
                not_understood[baud] = glance
    raise _failure(port, not_understood)


def _listen(line: SerialPort, baud: int, seconds: float) -> list[_Arrival]:
    """What arrives from now on. Nothing, if the adapter does not have this baud rate."""
    if not line.change_baud(baud):
        time.sleep(0.01)  # an adapter that refuses every rate must not make the search spin
        return []
    arrivals = []
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        data = line.read()
        if data:
            arrivals.append(_Arrival(time.perf_counter(), data))
    return arrivals


def _joined(arrivals: list[_Arrival]) -> bytes:
    return b"".join(arrival.data for arrival in arrivals)


def _confirm(line: SerialPort, baud: int) -> Heard | None:
    """Judges fresh bytes, since the first may have been on their way at the last baud rate."""
    arrivals = _listen(line, baud, _MEASURE_S)
    data = _joined(arrivals)
    protocol = protocol_of(data)
    if protocol is None:
        return None
    decoder = Decoder(protocol, rate_hz=400.0)
    rate_hz = _rate_hz(decoder, arrivals)

    # A device on native USB is understood at any baud rate. It gets one that limits nothing.
    once_configured = decoder.parser.configured_sample_bytes * (rate_hz or 0.0)
    bytes_per_s = max(len(data) / _MEASURE_S, once_configured)
    fast_baud = max(_FAST_BAUD, ample_baud(BITS_PER_BYTE * bytes_per_s))
    if fast_baud > baud and _is_understood(line, fast_baud, protocol, rate_hz):
        return Heard(protocol, fast_baud, rate_hz)
    return Heard(protocol, baud, rate_hz)


def _is_understood(line: SerialPort, baud: int, protocol: str, rate_hz: float | None) -> bool:
    _listen(line, baud, 0.05)  # an adapter still holds bytes that it received at the old rate
    seconds = _MEASURE_S
    if rate_hz:
        seconds = min(_MEASURE_S, _GLANCE_S + 5 / rate_hz)
    return protocol_of(_joined(_listen(line, baud, seconds))) == protocol


def _rate_hz(decoder: Decoder, arrivals: list[_Arrival]) -> float | None:
    """By the device's clock, or failing that by the host's."""
    counts: list[_Count] = []
    for arrival in arrivals:
        before = decoder.parser.transmissions
        decoder.feed(arrival.data, arrival.at_s)
        if decoder.parser.transmissions > before:
            counts.append(_Count(arrival.at_s, decoder.parser.transmissions))
    stamps = decoder.continuity.stamps
    if stamps.timed and stamps.meter.known:
        return stamps.meter.rate_hz
    return _rate_of_arrival_hz(counts)


def _rate_of_arrival_hz(counts: list[_Count]) -> float | None:
    half = len(counts) // 2
    if half < 2:
        return None
    # The median of many long spans, which a few late arrivals do not move.
    measured_hz = median(
        (late.transmissions - early.transmissions) / (late.at_s - early.at_s)
        for early, late in zip(counts, counts[half:], strict=False)
    )
    for usual_hz in _USUAL_RATES_HZ:
        if abs(measured_hz / usual_hz - 1) < _RATE_TOLERANCE:
            return float(usual_hz)
    return float(f"{measured_hz:.3g}")


def _failure(port: str, not_understood: dict[int, bytes]) -> DriverError:
    if not not_understood:
        return DeviceUnavailableError(
            f"{port} is silent. Check that it is the IMU's port, and that the IMU is switched on "
            "and set to send data. If the vendor's program has stopped it, switch it off and on."
        )
    for baud, data in not_understood.items():
        readable = _READABLE_LINES.search(data)
        if readable:
            return DeviceUnavailableError(
                f"{port} sends text at {baud} baud, but not an IMU's samples: "
                f"{readable[1].decode()!r}. Check that it is the IMU's port. A sketch must print "
                "three accelerations and three rates of turn on each line, 10 times a second "
                "or more."
            )
    return DeviceUnavailableError(
        f"{port} sends bytes, but they are not Xsens, x-IMU3, WitMotion or lines of numbers at any "
        "usual baud rate. Check that it is the IMU's port. In the vendor's program, choose the "
        "standard output and 115200 or 921600 baud."
    )
