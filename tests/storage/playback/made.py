"""A simulated recording as the daemon would write it: 10 ms reads, gaps, marks and an alignment."""

import numpy as np

from daq_service import __version__
from daq_service.config import Config, config_to_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.pipeline.kinds import kinds_of
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.recording.layout import FORMAT_VERSION, End, Header, Trial
from daq_service.storage.recording.writer import RecordingWriter
from daq_service.wire.format import gap_event

ORIGIN_S = 1000.0
PLATE_GAP = range(7200, 7500)
MARKS_S = (3, 12, 47, 81)


def made_recording(path, seconds, config=None):
    config = config or Config()
    rig = simulated_rig(config)
    rig.record(5)
    record, timed = rig.record(seconds), []
    for name, kind in kinds_of(config).items():
        rate_hz, values = config.devices[name].rate_hz, record.samples[name]
        t_s = ORIGIN_S + (np.arange(len(values)) + 0.25) / rate_hz
        rows, size = np.column_stack([t_s, values]), round(rate_hz / 100)
        zero_v = tuple(record.zeros_v[name][0].tolist()) if kind.zeros else ()
        for first in range(0, len(rows), size):
            part = rows[first : first + size]
            t_read = float(part[-1, 0]) + 0.001
            if name == "plate" and first in PLATE_GAP:
                continue
            if name == "plate" and first == PLATE_GAP.stop:
                gap = gap_event(name, PLATE_GAP.start, len(PLATE_GAP), rate_hz, float(part[0, 0]))
                timed.append((t_read, gap))
            reads = [(len(part), t_read)]
            block = RawBlock(name, first, part, part[:, 0], rate_hz, reads, zero_v, 0, kind)
            timed.append((t_read, block))
    aligned = {"device": "imu", "height_m": 0.8, "forward": None, "upright": True}
    events = [
        (at, {"kind": "mark", "message": f"mark: at {at}", "text": f"at {at}"}) for at in MARKS_S
    ]
    for at_s, event in [*events, (9, {"kind": "align", "message": "aligned", **aligned})]:
        if at_s < seconds:
            timed.append((ORIGIN_S + at_s, event | {"t_s": ORIGIN_S + at_s}))
    entries = [entry for _, entry in sorted(timed, key=lambda one: one[0])]
    header = Header(
        *(FORMAT_VERSION, __version__, "2024-03-01T10:00:00.000+00:00", ORIGIN_S),
        config_to_dict(config),
        trial=Trial("S01", "eyes open"),
    )
    writer = RecordingWriter(path, header, sync=False)
    for start in range(0, len(entries), 30):
        writer.write(entries[start : start + 30])
    writer.finish(End("completed"))
    return path
