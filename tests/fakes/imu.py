"""Fake IMUs on pseudo-terminals, streaming in real time, with faults on demand.

    with FakeXsens(tmp_path / "imu") as device:
        source = imu_source(device.config())
        device.unplug(); device.replug()

The ledger: sample ``i`` is due ``i / rate`` after the start, whatever the fault, and its values
spell ``i`` (see ``imu_wire.indices``). ``produced`` counts the samples due so far, ``sent`` those
that reached the port whole. They leave out DTR, and the timing of real firmware.
"""

import json
import math
import random
import re
import struct
import threading
import time
from collections import deque

from daq_service.config import config_from_dict
from tests.fakes import imu_wire as wire
from tests.fakes import uart
from tests.fakes.serial_line import Pty


class FakeImu:
    protocol = ""
    default_rate_hz = 400.0
    boot_message = b""

    def __init__(
        self,
        path,
        rate_hz=None,
        *,
        baud=None,
        burst_s=0.004,
        clock_error=0.0,
        uptime_s=1000.0,
        present=True,
        signal=wire.numbered,
        seed=0,
    ):
        """``burst_s=0.016`` is an FTDI adapter; ``present=False`` is absent until ``replug``.

        With ``baud`` it is a UART, garbled both ways at any other rate. Without, it is native USB.
        """
        self.baud = baud
        self.rate_hz = rate_hz or self.default_rate_hz
        self.produced = self.sent = 0
        self.received = b""
        self.deaf = False
        """True: commands get no answer."""
        self.port = str(path)
        self._pty, self._present = Pty(path), present
        self._burst_s, self._speed, self._signal = burst_s, 1 + clock_error, signal
        self._uptime_s, self._counter = uptime_s, round(uptime_s * self.rate_hz)
        self._random = random.Random(seed)
        self._damage = deque()
        self._commands = b""
        self._measuring, self._stalled, self._booted_at = True, False, 0.0
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def settings(self, **changes):
        """The ``[imu]`` table that reads this device."""
        table = {"driver": "serial", "port": self.port, "protocol": self.protocol}
        if self.baud:
            table["baud"] = self.baud
        return table | {"rate_hz": self.rate_hz} | changes

    def config(self, **changes):
        return config_from_dict({"imu": self.settings(**changes)}).imu

    def __enter__(self):
        if self._present:
            self._pty.plug()
        self._next_at = time.perf_counter()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._pty.unplug()

    def unplug(self):
        """The port vanishes. The device goes on sampling, as on a battery."""
        with self._lock:
            self._pty.unplug()

    def replug(self, reset=False):
        """The port is back. ``reset``: the device had lost its power too."""
        with self._lock:
            self._sample()
            self._pty.plug()
            if reset:
                self.reset()

    def stall(self):
        """The port stays, with no error, but nothing passes either way until ``resume``."""
        self._stalled = True

    def resume(self):
        with self._lock:
            self._sample()
            self._stalled = False

    def reset(self, boot_s=0.3):
        """Reboot in mid-message: silence, then counter and clock from zero."""
        with self._lock:
            self._send(self._encode(self._signal(0))[:7] + self.boot_message)
            self._booted_at = self._next_at + boot_s
            self._uptime_s, self._counter = 0.0, -math.ceil(boot_s * self.rate_hz * self._speed)
            self._measuring = True

    def drop(self, samples):
        """Lose whole samples."""
        self._damage.extend([lambda _: b""] * samples)

    def overflow(self, samples):
        """Lose a run of bytes that begins inside one sample and takes so many in all."""
        self._damage.extend([lambda sample: self._encode(sample)[:7]])
        self.drop(samples - 1)

    def garbage(self, size=100):
        """Noise on the line between two samples."""
        with self._lock:
            self._send(self._random.randbytes(size))

    def nan(self, samples=1):
        self._damage.extend([lambda s: self._spoil(s, math.nan)] * samples)

    def wild(self, samples=1):
        self._damage.extend([lambda s: self._spoil(s, 3e30)] * samples)

    def _spoil(self, sample, value):
        return self._encode((value, *sample[1:]))

    def _run(self):
        while not self._stop.wait(self._burst_s):
            with self._lock:
                self._sample()
                if (heard := self._pty.read()) and not self._stalled:
                    self.received += heard
                    if self.baud:
                        heard = uart.received(heard, self._pty.baud, self.baud)
                    self._commands = b"" if self.deaf else self._obey(self._commands + heard)

    def _sample(self):
        now, burst, ends = time.perf_counter(), b"", []
        while self._next_at <= now:
            if self._measuring and self._next_at >= self._booted_at:
                sample = self._signal(self.produced)
                damage = self._damage.popleft() if self._damage else None
                burst += (damage or self._encode)(sample)
                ends += [] if damage else [len(burst)]
            self.produced += 1
            self._counter += 1
            self._uptime_s += 1 / self.rate_hz
            self._next_at += 1 / self.rate_hz / self._speed
        written = self._send(burst)
        self.sent += sum(end <= written for end in ends)

    def _send(self, data):
        if not data or self._stalled:
            return 0
        if self.baud and self._pty.baud not in (None, self.baud):
            self._pty.offer(uart.received(data, self.baud, self._pty.baud))
            return 0
        return self._pty.offer(data)

    def _obey(self, commands):
        """Act on the whole commands, and return the rest."""
        return b""


class FakeXsens(FakeImu):
    protocol = "xsens"
    boot_message = wire.xbus(0x3E)

    def __init__(
        self, *args, clock_wrap=2**32, max_rate_hz=2000, factory=False, stamped=True, **options
    ):
        """Until it is configured, ``factory`` leaves out acceleration and rate of turn, and
        ``stamped=False`` counter and clock."""
        super().__init__(*args, **options)
        self.stamped = stamped
        self._clock_wrap, self._max_rate_hz, self._factory = clock_wrap, max_rate_hz, factory

    def _encode(self, sample):
        ticks = round(self._uptime_s * 10_000) % self._clock_wrap
        if self._factory:
            return wire.xbus(0x36, wire.xsens_stamps(self._counter, ticks))
        if not self.stamped:
            return wire.xsens(sample)
        return wire.xsens(sample, self._counter, ticks)

    def _obey(self, commands):
        while len(commands) >= 5 and len(commands) >= (size := 5 + commands[3]):
            frame, commands = commands[:size], commands[size:]
            message, data = frame[2], frame[4:-1]
            if frame != wire.xbus(message, data) or (self._measuring and message != 0x30):
                self._send(wire.xbus(0x42, b"\x04"))
                continue
            self._measuring = message == 0x10
            reply = {0x00: bytes.fromhex("037003F8"), 0x1C: b"MTi-300-2A5G4 "}.get(message, b"")
            if message == 0xC0:
                outputs = dict(struct.iter_unpack("!HH", data))
                self.rate_hz = float(min(outputs[0x4020], outputs[0x8020], self._max_rate_hz))
                outputs[0x4020] = outputs[0x8020] = int(self.rate_hz)
                reply = b"".join(struct.pack("!HH", *output) for output in outputs.items())
                self._factory, self.stamped = False, True
            self._send(wire.xbus(message + 1, reply))
        return commands


class FakeXimu3(FakeImu):
    protocol = "ximu3"

    def __init__(
        self, *args, binary=True, correction_key="gyroscope_offset_correction_enabled", **options
    ):
        """A reset is no shutdown, so it brings back the rate given here, and the correction."""
        super().__init__(*args, **options)
        self._binary, self._saved_hz, self._written = binary, self.rate_hz, {}
        self._correction_key, self.corrects_offset = correction_key, True

    def reset(self, boot_s=0.3):
        with self._lock:
            self.rate_hz, self.corrects_offset, self._written = self._saved_hz, True, {}
            super().reset(boot_s)

    def _encode(self, sample):
        return wire.ximu3(sample, round(self._uptime_s * 1e6), self._binary)

    def _obey(self, commands):
        *lines, rest = commands.split(b"\n")
        for line in lines:
            ((key, value),) = json.loads(line).items()
            self._written[key] = value
            if key == "ping":
                value = {"interface": "USB", "name": "x-IMU3", "sn": "0123ABCD"}
            elif key == "apply":
                self.rate_hz = 400 / self._written.get("inertial_message_rate_divisor", 8)
                self._binary = self._written.get("binary_mode_enabled", self._binary)
                self.corrects_offset = self._written.get(self._correction_key, True)
            elif key.startswith("gyroscope") and key != self._correction_key:
                value = {"error": "Unknown command"}
            self._send(json.dumps({key: value}).encode() + b"\n")
        return rest


class FakeWitMotion(FakeImu):
    protocol = "witmotion"
    default_rate_hz = 200.0
    _RATES_HZ = (10.0, 20.0, 50.0, 100.0, 125.0, 200.0)  # codes 6 to 11
    _BANDWIDTHS_HZ = (256, 188, 98, 42, 20, 10, 5)  # codes 0 to 6

    def __init__(
        self,
        *args,
        timed=False,
        needs_restart=False,
        bandwidth_hz=256,
        fixed_bandwidth=False,
        **options,
    ):
        """``needs_restart``: a new rate is stored, and holds only after ``reset``.

        It measures ``bandwidth_hz`` times a second, and sends its last values again in between.
        From the factory that is 20.
        """
        super().__init__(*args, **options)
        self.bandwidth_hz, self._fixed_bandwidth = bandwidth_hz, fixed_bandwidth
        self._held = (None, None)
        self._needs_restart, self._stored_hz = needs_restart, self.rate_hz
        self._content, self._unlocked = 0x07 if timed else 0x1E, False

    def reset(self, boot_s=0.3):
        with self._lock:
            self.rate_hz = self._stored_hz
            super().reset(boot_s)

    def _encode(self, sample):
        if self.bandwidth_hz < self.rate_hz:
            measurement = int(self._uptime_s * self.bandwidth_hz + 1e-6)
            if measurement != self._held[0]:
                self._held = (measurement, sample)
            sample = self._held[1]
        burst = wire.witmotion(sample, round(self._uptime_s * 1000) if self._content & 1 else None)
        return burst + (wire.witmotion_packet(0x53, bytes(8)) if self._content & 8 else b"")

    def _spoil(self, sample, value):
        # Sixteen-bit counts cannot be NaN or out of range: the nearest thing is a bad checksum.
        burst = bytearray(self._encode(sample))
        burst[13] ^= 0x10
        return bytes(burst)

    def _obey(self, commands):
        while found := re.search(rb"\xff\xaa(.)(..)", commands, re.DOTALL):
            commands = commands[found.end() :]
            register, value = found[1][0], int.from_bytes(found[2], "little")
            unlocked, self._unlocked = self._unlocked, (register, value) == (0x69, 0xB588)
            if register == 0x27 and value == 2:
                words = (self._content, 6 + self._RATES_HZ.index(self._stored_hz), 6, 0)
                self._send(wire.witmotion_packet(0x5F, struct.pack("<HHHH", *words)))
            elif register == 0x27 and value == 0x1F:
                words = (self._BANDWIDTHS_HZ.index(self.bandwidth_hz), 3, 3, 0)
                self._send(wire.witmotion_packet(0x5F, struct.pack("<HHHH", *words)))
            elif register == 0x1F and unlocked and not self._fixed_bandwidth:
                self.bandwidth_hz = self._BANDWIDTHS_HZ[value]
            elif register == 2 and unlocked:
                self._content = value
            elif register == 3 and unlocked:
                self._stored_hz = self._RATES_HZ[value - 6]
                self.rate_hz = self.rate_hz if self._needs_restart else self._stored_hz
        return commands


class FakeTextImu(FakeImu):
    protocol = "text"
    boot_message = b"\r\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"

    def __init__(self, *args, stamps=("time", "counter"), **options):
        super().__init__(*args, **options)
        self._stamps = stamps

    def settings(self, **changes):
        columns = (*self._stamps, "ax", "ay", "az", "gx", "gy", "gz")
        return super().settings(text={"columns": columns}) | changes

    def _encode(self, sample):
        stamps = {"time": round(self._uptime_s * 1e6) % 2**32, "counter": self._counter % 2**16}
        return wire.text(sample, *(stamps[name] for name in self._stamps))


FAKE_IMUS = {fake.protocol: fake for fake in (FakeXsens, FakeXimu3, FakeWitMotion, FakeTextImu)}
