"""What a recording is and how it ended, from its first and last bytes alone."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from daq_service.config import Config
from daq_service.storage.recording.chunks import intact_chunks
from daq_service.storage.recording.layout import MAGIC, End, Header, Samples, Trial
from daq_service.storage.recording.reader import RecordingReader, has_footer

# The last record: where the index begins, two more fields, and the magic bytes.
_FOOTER = struct.Struct(f"<Q12x{len(MAGIC)}s")
_TAIL_BYTES = 1 << 14


@dataclass(frozen=True)
class Summary:
    path: Path
    config: Config
    trial: Trial | None
    started: str
    software: str
    finished: bool

    @property
    def visit(self) -> str:
        """As recorded. A trial that names none belongs to the date on the lab's clock."""
        return visit_of(self.trial, self.started)


@dataclass(frozen=True)
class Ending(Summary):
    end_reason: str
    """completed, stopped, shutdown, rotated or cut off."""
    outcome: str
    """The same, or lost_balance."""
    duration_s: float
    """The trial's length, gaps included."""
    trial_id: str = ""
    stepped_off_s: float | None = None


def visit_of(trial: Trial | None, started: str) -> str:
    return (trial.visit if trial else "") or started[:10]


def summary_fields(reader: RecordingReader) -> dict[str, Any]:
    """All but ``finished``."""
    header = reader.header
    known = {"trial": header.trial, "started": header.started, "software": header.software}
    return {"path": reader.path, "config": reader.config, **known}


def read_summary(path: str | Path) -> Summary:
    """What a recording is, without reading its samples."""
    reader = RecordingReader(path)
    return Summary(**summary_fields(reader), finished=has_footer(reader.path))


def read_ending(path: str | Path) -> Ending:
    """The summary, with how and when the recording ended. It takes no longer for a long one."""
    reader = RecordingReader(path)
    end, last = read_tail(reader)
    lengths_s = (_length_s(reader.header, end, samples) for samples in last.values())
    return Ending(
        **summary_fields(reader),
        finished=end is not None,
        end_reason=end.reason if end else "cut off",
        outcome=(end.outcome or end.reason) if end else "cut off",
        duration_s=max([0.0, *lengths_s]),
        trial_id=reader.header.trial_id,
        stepped_off_s=end.stepped_off_s if end else None,
    )


def read_tail(reader: RecordingReader) -> tuple[End | None, dict[str, Samples]]:
    """The end, and the last samples of each device that has some in the last chunks."""
    with reader.path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        # The footer has no checksum, so it only says where to look first.
        if (index := _index_offset(file, size)) and (found := _tail(reader, file, index))[0]:
            return found
        return _tail(reader, file, size)


def _index_offset(file: BinaryIO, size: int) -> int:
    file.seek(max(0, size - _FOOTER.size))
    offset, magic = _FOOTER.unpack(file.read(_FOOTER.size).rjust(_FOOTER.size))
    return int(offset) if magic == MAGIC and offset < size else 0


def _tail(
    reader: RecordingReader, file: BinaryIO, stop: int
) -> tuple[End | None, dict[str, Samples]]:
    """Look ever further back from ``stop``, until there are samples."""
    back = _TAIL_BYTES
    while True:
        start, end, last = file.seek(max(0, stop - back)), None, {}
        for _, messages in intact_chunks(file):
            for channel, _, message in messages:
                entry = reader.codec.decode(channel, message)
                if isinstance(entry, Samples):
                    last[entry.device] = entry
                elif isinstance(entry, End):
                    end = entry
            if end:
                break
        if last or start == 0:
            return end, last
        back *= 4


def _length_s(header: Header, end: End | None, last: Samples) -> float:
    if (first := header.first.get(last.device)) is None:
        return last.time_s(-1) + 1 / last.rate_hz - header.started_t_s
    return ((end.stop if end else {}).get(last.device, last.stop) - first) / last.rate_hz
