"""A stimulus program whose connection fails in each way, on the real liblsl.

It runs only in a network namespace with nothing but loopback, and writes what it saw to a file.
"""

import contextlib
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

from tests.daemon_process import wait_for
from tests.loopback_only import require_isolation

PATIENCE_S = 60
_PROGRAM = """
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, "string", sys.argv[2]))
for line in sys.stdin:
    outlet.push_sample([line.strip()])
"""


@contextlib.contextmanager
def program(name, source_id):
    command = [sys.executable, "-c", _PROGRAM, name, source_id]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as process:
        try:
            yield process
        finally:
            process.kill()


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


def outages(pylsl, process):
    from daq_service.lsl.inlets import Patience, search
    from daq_service.lsl.markers import Markers
    from daq_service.lsl.sender import State

    marks, patience = [], Patience(connection_s=0.3, clock_tries=1)

    def mark(text, t_s):
        marks.append(text)
        return {}

    def until(condition, what):
        wait_for(lambda: condition(" ".join(markers.look())), what, PATIENCE_S)

    def mark_arrives(text):
        until(lambda said: [one.state for one in markers.senders] == [State.WORKING], "the mending")
        process.stdin.write(f"{text}\n".encode())
        until(lambda said: text in marks, text)

    markers = Markers(["cues"], search(patience), 0.0, mark, print, print, check_every_s=0.05)
    (info,) = pylsl.resolve_byprop("name", "cues", timeout=PATIENCE_S)
    tcp, udp = (
        re.search(rf"<v4{kind}_port>(\d+)", info.as_xml())[1] for kind in ("data", "service")
    )
    # The rule for local addresses comes first, unless it is moved.
    ip("rule add pref 100 lookup local")
    ip("rule del pref 0")
    mark_arrives("first")
    for name, harm, says, mend in (
        (
            "udp",
            f"rule add pref 1 ipproto udp dport {udp} blackhole",
            "UDP port",
            "rule del pref 1",
        ),
        (
            "tcp",
            f"rule add pref 1 ipproto tcp dport {tcp} blackhole",
            "TCP port",
            "rule del pref 1",
        ),
        ("cut", "link set lo down", "Check the cable", "link set lo up"),
    ):
        ip(harm)
        until(lambda said, says=says: says in said, says)
        ip(mend)
        mark_arrives(f"after {name}")
    process.send_signal(signal.SIGSTOP)
    until(lambda said: "hangs" in said, "the frozen program's notice")
    process.send_signal(signal.SIGCONT)
    mark_arrives("after frozen")
    return marks


def sudden_end(pylsl, name, process):
    """Five markers arrive and their program dies, while no thread gets to take them."""
    from daq_service.lsl.inlets import LslConnection

    (info,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    taken, go_on = [], threading.Event()

    def take(inlet, marker):
        taken.append(marker.text)
        go_on.wait()

    connection = LslConnection(info, take, PATIENCE_S)
    inlets = [thread._args[0] for thread in connection._threads]
    process.stdin.write(b"1\n2\n3\n4\n5\n")
    wait_for(lambda: len(taken) == len(inlets), "the first marker", PATIENCE_S)
    wait_for(lambda: all(one.samples_available() == 4 for one in inlets), "the rest", PATIENCE_S)
    process.kill()
    wait_for(lambda: inlets[-1].samples_available() == 5, "liblsl's last entry", PATIENCE_S)
    go_on.set()
    wait_for(lambda: connection.is_finished, "the end", PATIENCE_S)
    return sorted(set(taken)), connection.withheld, connection.is_broken


def main(folder):
    require_isolation()
    import pylsl

    with program("cues", "a") as cues, program("named", "b") as named, program("bare", "") as bare:
        seen = {"with an id": sudden_end(pylsl, "named", named)}
        seen["without"] = sudden_end(pylsl, "bare", bare)
        seen["marks"] = outages(pylsl, cues)
    (folder / "seen.pickle").write_bytes(pickle.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
