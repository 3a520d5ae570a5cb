"""Moving a replay of a long recording, from the command to the first row at a subscriber."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.reprocess import record
from daq_service.client import Client
from daq_service.storage.playback import read_messages
from daq_service.wire.message import Message
from tests.daemon_process import DaemonProcess, write_config

_TARGET_S = 0.5


def run(quick: bool = False) -> list[Figure]:
    seconds = 300 if quick else 1800
    # The first is the farthest, so that no earlier seek can have prepared it.
    moments_s = [seconds - 5.0, *np.random.default_rng(0).uniform(0, seconds - 5, 49).tolist()]
    with tempfile.TemporaryDirectory() as name:
        path = record(Path(name), seconds)
        whole = read_messages(path, ["plate.cop"], as_read=False)
        expected = np.concatenate([message.data for message in whole])
        began = time.perf_counter()
        with DaemonProcess(write_config(path.parent), "replay", path, "--stay") as replay:
            replay.wait_for_status()
            start_s = time.perf_counter() - began
            with replay.client(["plate.cop"]) as client:
                seeks = [_seek(client, t_s) for t_s in moments_s]
    longest_s, median_s = max(s for s, _ in seeks), float(np.median([s for s, _ in seeks]))
    differing = sum(
        message.data.tobytes() != expected[message["first"] :][: len(message.data)].tobytes()
        for _, message in seeks
    )
    name = f"Longest of {len(seeks)} seeks in {seconds / 60:g} minutes"
    return [
        Figure(name, longest_s, "s", f"median {median_s:.3f} s", "0.5 s", longest_s < _TARGET_S),
        Figure(
            "  whose first rows differ from a whole pass's", differing, "", "", "0", not differing
        ),
        Figure("  from starting daq replay to its first answer", start_s, "s"),
    ]


def _seek(client: Client, t_s: float) -> tuple[float, Message]:
    began = time.perf_counter()
    run = client.seek(t_s)["run"]
    first = next(message for message in client if message["run"] == run)
    return time.perf_counter() - began, first
