"""Generated and mutated requests to a running daemon's control socket."""

import random
import tempfile
import time

import msgpack
import psutil
import zmq

from benchmarks._mutation import mutated_bytes, mutated_value
from benchmarks.figure import Figure
from daq_service.config import load_config
from tests.daemon_process import PATIENCE_S, DaemonProcess, write_config

_PROTOCOL = {
    "name": "p",
    "order": "random",
    "attempts": 2,
    "conditions": [{"name": "a", "repeats": 2}],
}
_VALID = {
    "tare": {"force": False},
    "align": {"height_m": 1.0},
    "mark": {"text": "a", "t_s": None},
    "trial_start": {"subject": "a", "condition": "b", "duration_s": 0.2, "force": True}
    | {"visit": "v", "feedback": {"shown": True, "offset_mm": [1.0, 2.0]}, "armed": False},
    "trial_stop": {"lost_balance": True},
    "protocol_start": {"protocol": _PROTOCOL, "subject": "a", "seed": 1, "restart": True}
    | {"visit": "v", "durations_s": {"a": 0.2}, "repeats": 3},
    "protocol_next": {"notes": "", "force": True, "step": 0, "count_in_s": 0.01},
    "protocol_keep": {"step": 0},
    "trial_redo": {"trial_id": "a"},
    "target": {"centre_mm": [1.0, 2.0], "offset_mm": [3.0, 4.0], "radius_mm": 9.0},
    "form": {
        "entries": {"subject": "a", "condition": "b", "duration_s": "0,2", "height_m": "1"}
        | {"feedback": True, "each_s:a": "2", "repeats": "2", "radius_mm": "9"}
    },
    "start": {"shown": "a", "answer": "force"},
    "remote": {"key": "back"},
    "next_participant": {"after": "a"},
    "protocol_redo": {"step": 0},
    "simulate": {"stance": "on", "behaviour": "quiet", "lean_mm": [1.0, 2.0]},
    **{
        name: {}
        for name in ("status", "protocols", "protocol_resume", "protocol_skip", "protocol_stop")
    },
}


def run(quick: bool = False) -> list[Figure]:
    count = 2000 if quick else 100_000
    faults, slowest_s, memory_mb = fuzz(count)
    name, growth = f"Control, {count:,} requests:", memory_mb[-1] - memory_mb[len(memory_mb) // 2]
    return [
        Figure(f"{name} faults", len(faults), "", "".join(faults[:1]), "0", not faults),
        Figure(f"{name} slowest answer", slowest_s, "s"),
        Figure(f"{name} growth in the second half", growth, "MB", "", "10 MB", growth < 10),
    ]


def fuzz(count: int) -> tuple[list[str], float, list[float]]:
    """The faults, the slowest answer and the daemon's memory. A missing answer raises."""
    chance, faults, slowest_s, memory_mb = random.Random(0), [], 0.0, []
    with (
        tempfile.TemporaryDirectory() as folder,
        DaemonProcess(write_config(folder, recording={"pre_trial_s": 0})) as daemon,
        zmq.Context() as context,
        context.socket(zmq.REQ) as socket,
    ):
        daemon.wait_until_standing()
        socket.rcvtimeo, socket.linger = int(1000 * PATIENCE_S), 0
        socket.connect(load_config(daemon.config).network.control)
        for number in range(count):
            request, began = _request(chance, number), time.perf_counter()
            socket.send(request)
            reply = msgpack.unpackb(socket.recv())
            slowest_s = max(slowest_s, time.perf_counter() - began)
            if "The command failed" in reply.get("error", ""):
                faults.append(f"{request[:200]!r}: {reply['error']}")
            if number % 100 == 0:
                memory_mb.append(psutil.Process(daemon.process.pid).memory_info().rss / 1e6)
        devices = daemon.wait_for_status()["devices"]
        faults += [f"{name} lost samples" for name, device in devices.items() if device["lost"]]
        # Hundreds of trials wait for their results, which a gentler stop would wait for.
        daemon.process.kill()
    return faults, slowest_s, memory_mb


def _request(chance: random.Random, number: int) -> bytes:
    command, args = chance.choice(list(_VALID.items()))
    request = {"v": 1, "id": str(number), "command": command, "args": args}
    kind = chance.random()
    if kind < 0.1:
        return chance.randbytes(chance.choice((0, 1, 10, 100, 70_000)))
    if kind < 0.4:
        return mutated_bytes(chance, msgpack.packb(request))
    if kind < 0.6:
        return msgpack.packb(mutated_value(chance, request))
    return msgpack.packb(request | {"args": mutated_value(chance, args)})
