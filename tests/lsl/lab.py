"""A lab with a stock inlet on every stream and a stimulus program, around a running daemon.

It runs only in a network namespace with nothing but loopback, and writes what it saw to a file.
"""

import pickle
import sys
import threading
import time
from pathlib import Path

from tests.daemon_process import PATIENCE_S, DaemonProcess, next_event, wait_for, write_config
from tests.fakes.six_outputs import six_outputs
from tests.loopback_only import require_isolation

TOPICS = ["plate.raw", "plate.cop", "imu.raw", "imu.sway", "right.raw", "right.cop", "net.cop"]
SUBJECT, NOTES = "Secret07", "limps on the left"
DROP = {"kind": "drop", "at_s": 4.5, "duration_s": 0.4, "every_s": 1}


def listen(pylsl, name, seen):
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found, recover=False)
    info = inlet.info()
    inlet.open_stream()
    own = seen[name] = {"xml": info.as_xml(), "rate_hz": info.nominal_srate(), "rows": [], "t": []}
    own["offsets"] = []
    if name != "event":
        own |= {"labels": info.get_channel_labels(), "units": info.get_channel_units()}

    def note_offset():
        """As LabRecorder does: when it was measured, on the stream's clock, and its value."""
        offset_s = inlet.time_correction(PATIENCE_S)
        own["offsets"].append((pylsl.local_clock() - offset_s, offset_s))

    def pull():
        while True:
            try:
                if not own["offsets"] or pylsl.local_clock() > own["offsets"][-1][0] + 0.5:
                    note_offset()
                row, stamp = inlet.pull_sample(0.2)
            except pylsl.util.LostError:
                return
            if row is not None:
                own["rows"].append(row)
                own["t"].append(stamp)

    thread = threading.Thread(target=pull, daemon=True)
    thread.start()
    return thread


def main(folder):
    require_isolation()
    import pylsl

    config = write_config(
        folder,
        plate={"rate_hz": 200},
        imu={"rate_hz": 100},
        plates={"right": six_outputs(driver="sim", rate_hz=200, position_mm=[0, 500])},
        simulation={"faults": [{"device": device} | DROP for device in ("plate", "imu")]},
        lsl={"outlet": True, "markers": ["cues", "codes"]},
    )
    seen = {"streams": {}, "sent": [], "published": {topic: [] for topic in TOPICS}}
    seen["ahead_s"] = max(pylsl.local_clock() - time.perf_counter() for _ in range(100))
    with DaemonProcess(config) as daemon:
        daemon.wait_until_standing()
        seen["notices"] = daemon.wait_for_status(lambda status: status["notices"])["notices"]
        cues = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "a"))
        codes = pylsl.StreamOutlet(pylsl.StreamInfo("codes", "Markers", 1, 0, "int32", ""))
        threads = [listen(pylsl, name, seen["streams"]) for name in (*TOPICS, "event")]
        wait_for(lambda: cues.have_consumers() and codes.have_consumers())
        daemon.wait_for_status(lambda status: not status["notices"])
        with daemon.client(TOPICS) as samples, daemon.client() as client:
            early, whole = [], {"plate.raw", "plate.cop", "imu.raw", "imu.sway"}
            while whole:
                message = samples.receive()
                if message.missed_samples and any(one.topic == message.topic for one in early):
                    whole.discard(message.topic)
                early.append(message)
            seen["file"] = client.start_trial(SUBJECT, "eyes open", notes=NOTES)["file"]
            began = pylsl.local_clock()
            for outlet, value in ((cues, "tone ä"), (codes, 42), (cues, "two\nlines")):
                # A marker is sent a while after the moment that it stands for.
                stamp = wait_for(lambda: (t := pylsl.local_clock() - 0.2) > began and t)
                outlet.push_sample([value], stamp)
                seen["sent"].append(stamp)
                next_event(client, "mark")
            client.stop_trial()
            daemon.process.terminate()
            for message in (*early, *samples):
                seen["published"][message.topic].append(message.data.copy())
        seen["exit"] = daemon.process.wait(PATIENCE_S)
        for thread in threads:
            thread.join(PATIENCE_S)
    (folder / "seen.pickle").write_bytes(pickle.dumps(seen | {"log": daemon.log}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
