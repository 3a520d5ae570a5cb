"""A recording through all the live stages again: speed, and how time and memory scale."""

import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
import psutil

from benchmarks.figure import Figure
from daq_service import __version__
from daq_service.config import Config, config_to_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.playback import read_messages
from daq_service.storage.recording.layout import FORMAT_VERSION, End, Header
from daq_service.storage.recording.writer import RecordingWriter
from daq_service.wire.format import TOPICS
from tests.daemon_process import DaemonProcess, write_config


def run(quick: bool = False) -> list[Figure]:
    short_s = 30 if quick else 180
    with tempfile.TemporaryDirectory() as name:
        paths = [record(Path(name), seconds) for seconds in (short_s, 10 * short_s)]
        (short, short_mb), (long, long_mb) = (min(_timed(p) for _ in range(3)) for p in paths)
        replay = _replay_s(paths[1])
        speeds = [
            _speed("in the live run's 10 ms blocks", paths[0], short_s, True, 200),
            _speed("in long blocks, on two cores", paths[1], 10 * short_s, False, 1000),
        ]
    ratio = long / short
    return [
        *speeds,
        Figure("daq replay --speed max, to a subscriber", 10 * short_s / replay, "× real"),
        Figure("Ten times the length: time", ratio, "×", "", "at most 11 ×", ratio <= 11),
        Figure("  memory", long_mb, "MB", f"{short_mb:.0f} MB", "+2 %", long_mb < 1.02 * short_mb),
    ]


def _speed(how: str, path: Path, seconds: int, as_read: bool, target: int) -> Figure:
    """The best of five passes, with every topic."""

    def one_pass() -> list[float]:
        clocks = time.perf_counter, time.thread_time, time.process_time
        began = [clock() for clock in clocks]
        deque(read_messages(path, as_read=as_read), maxlen=0)
        return [seconds / (clock() - at) for clock, at in zip(clocks, began, strict=True)]

    speed, own, whole = np.max([one_pass() for _ in range(5)], axis=0)
    beside = f"by CPU time: {own:.0f} × in the caller's thread, {whole:.0f} × in all"
    return Figure(f"read_messages {how}", speed, "× real", beside, f"{target} ×", speed >= target)


def record(folder: Path, seconds: int) -> Path:
    """In the daemon's reads of 10 ms and chunks of 0.15 s, which cost more than longer ones."""
    config, path, chance = Config(), folder / f"{seconds}.mcap", np.random.default_rng(0)
    rig = simulated_rig(config)
    rig.record(5)
    record, started = rig.record(seconds), datetime.now().astimezone().isoformat()
    header = Header(FORMAT_VERSION, __version__, started, 0.0, config_to_dict(config))
    writer = RecordingWriter(path, header, sync=False)

    def reads(device: str, zero_v: tuple[float, ...]) -> Iterator[RawBlock]:
        values, rate_hz = getattr(record, device), float(getattr(config, device).rate_hz)
        device_s, size = np.arange(len(values)) / rate_hz, round(rate_hz / 100)
        rows = np.column_stack([device_s + chance.uniform(0, 1e-6, len(values)), values])
        for first in range(0, len(rows), size):
            part = slice(first, first + size)
            read = [(len(rows[part]), float(rows[part][-1, 0]))]
            yield RawBlock(device, first, rows[part], device_s[part], rate_hz, read, zero_v)

    plate, imu = reads("plate", tuple(record.zero_v[0].tolist())), reads("imu", ())
    # The IMU's clock is a little off, so it may have a block more or less.
    blocks = filter(None, chain.from_iterable(zip_longest(plate, imu)))
    while chunk := list(islice(blocks, 30)):
        writer.write(chunk)
    writer.finish(End("completed"))
    return path


def _timed(path: Path) -> tuple[float, float]:
    """Seconds and peak MB, in a process of its own."""
    command = [sys.executable, "-m", __name__, str(path)]
    seconds, peak_mb = subprocess.check_output(command).split()
    return float(seconds), float(peak_mb)


def _replay_s(path: Path) -> float:
    args = ("replay", path, "--speed", "max", "--wait")
    with DaemonProcess(write_config(path.parent), *args) as replay, replay.client(TOPICS) as client:
        began = client.receive() and time.perf_counter()
        if any(message.missed_messages for message in client):
            raise RuntimeError("the replay dropped messages")
        return time.perf_counter() - began


def _read(path: str) -> None:
    list(read_messages(path, end_s=2))
    process, peak, began = psutil.Process(), 0, time.perf_counter()
    for number, _ in enumerate(read_messages(path, as_read=False)):
        if number % 500 == 0:
            peak = max(peak, process.memory_info().rss)
    print(time.perf_counter() - began, peak / 1e6)


if __name__ == "__main__":
    _read(*sys.argv[1:])
