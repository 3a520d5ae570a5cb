"""Finds recordings in a folder, and finishes those that were cut off."""

import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from daq_service.errors import DaqError, InputError
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.file_names import original_name
from daq_service.storage.folders import walk
from daq_service.storage.private_files import replacing
from daq_service.storage.recording.layout import End, Samples
from daq_service.storage.recording.reader import RecordingReader, has_footer
from daq_service.storage.recording.writer import RecordingEncoder

_ENTRIES_PER_CHUNK = 4


@dataclass(frozen=True)
class Recovery:
    path: Path
    samples: dict[str, int]
    """How many of each device's samples the copy holds."""
    missing: list[str]


def find_recordings(directory: str | Path) -> list[Path]:
    """The recordings at any depth. Of an original and its recovered copy, the fuller one."""
    found = (path for path in walk(Path(directory)) if path.suffix == ".mcap" and path.is_file())
    return sorted(path for path in found if not is_replaced(path))


def is_replaced(path: Path) -> bool:
    """Whether the other of an original and its recovered copy stands in for this one."""
    original = path.with_name(original_name(path.name))
    copy = _copy_path(original)
    if not (original.is_file() and copy.is_file()):
        return False
    if fullness(copy) >= fullness(original):
        return path == original
    return path == copy


class Fullness(NamedTuple):
    """Of a trial's copies, the one with the greatest counts."""

    samples: int
    knows_its_end: bool
    finished: bool


def fullness(path: Path) -> Fullness:
    """It reads the whole file."""
    try:
        reader = RecordingReader(path)
        entries = (entry for _, batch in reader.batches() for entry in batch)
        samples = sum(entry.stop - entry.first for entry in entries if isinstance(entry, Samples))
    except (DaqError, OSError):
        return Fullness(0, False, False)
    end = reader.end
    return Fullness(samples, end is not None and end.reason != "cut off", end is not None)


def needs_recovery(path: Path) -> bool:
    try:
        return not has_footer(path) and not _copy_path(path).exists()
    except OSError:
        return False


def recover(path: str | Path, out: str | Path | None = None) -> Recovery:
    """Write a finished copy of all that is intact. The original is left as it is."""
    reader = RecordingReader(path)
    target = Path(out) if out else _copy_path(reader.path)
    if os.path.lexists(target):
        raise InputError(f"{target}: exists already. Give another name with --out.")
    encoder, entries, samples = RecordingEncoder(reader.header), iter(reader), dict[str, int]()
    # A partial copy would stand in for the original, so it has another name until it is whole.
    with replacing(target) as file:
        while chunk := list(islice(entries, _ENTRIES_PER_CHUNK)):
            encoder.write(chunk)
            file.write(encoder.take())
            for block in chunk:
                if isinstance(block, RawBlock):
                    samples[block.device] = samples.get(block.device, 0) + len(block.rows)
        end = reader.end or End("cut off")
        missing = [*end.warnings, *reader.losses]
        encoder.finish(msgspec.structs.replace(end, warnings=tuple(missing)))
        file.write(encoder.take())
    return Recovery(target, samples, missing)


def _copy_path(path: Path) -> Path:
    return path.with_suffix(".recovered.mcap")
