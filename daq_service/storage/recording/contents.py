"""What a recording holds and where, so that any part of it can be read in little memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq_service.errors import InputError
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.recording.layout import End, Event, Samples
from daq_service.storage.recording.reader import Batch, Place, RecordingReader
from daq_service.storage.recording.summary import read_tail
from drivers.source import Floats

MAX_SAMPLES = 25_000_000
"""Of one device in memory at once: about seven hours at 1 kHz."""
# The samples of a usual trial are kept from the first pass, so that its file is read only once.
_KEPT_BYTES = 20 << 20
_SOON_READ_BYTES = 100 << 20


@dataclass
class Track:
    """Where one device's samples lie. They are known by their index."""

    rate_hz: float = 0.0
    trial: range = range(0)
    """With the samples that were lost at either end."""
    runs: list[range] = field(default_factory=list)
    """The samples that are there."""
    spoiled: list[range] = field(default_factory=list)
    """Those among them with a value that is not finite."""
    knots: list[tuple[int, float]] = field(default_factory=list)
    """The times of the first and last sample of each block, and of the trial's first."""
    batches: list[tuple[int, range]] = field(default_factory=list)
    """For each block, the number of its batch and its samples."""

    @property
    def rows(self) -> range:
        """The lead-up and the trial."""
        return range(min(self.runs[0].start, self.trial.start), self.trial.stop)

    def present(self, within: range) -> int:
        return sum(len(overlap(run, within)) for run in self.runs)

    def gaps(self) -> list[range]:
        """The runs among ``rows`` that are lost or spoiled."""
        rows = self.rows
        starts = [rows.start, *(run.stop for run in self.runs)]
        stops = [*(run.start for run in self.runs), rows.stop]
        found: list[range] = []
        for gap in sorted([*map(range, starts, stops), *self.spoiled], key=lambda gap: gap.start):
            if gap := overlap(gap, rows):
                _extend(found, gap)
        return found

    def times_s(self, index: NDArray[np.int64]) -> Floats:
        """When these samples were due, by the nearest that are known."""
        known, late_s = self._lateness
        return np.asarray((index - known[0]) / self.rate_hz + np.interp(index, known, late_s))

    @cached_property
    def _lateness(self) -> tuple[Floats, Floats]:
        known, known_s = np.array(self.knots).T.copy()
        return known, known_s - (known - known[0]) / self.rate_hz

    def add(self, batch: int, block: RawBlock, trial_first: int) -> None:
        self.rate_hz, samples = block.rate_hz, range(block.first, block.stop)
        self.batches.append((batch, samples))
        _extend(self.runs, samples)
        for index in sorted({samples[0], samples[-1], trial_first}):
            if index in samples:
                self.knots.append((index, float(block.rows[index - block.first, 0])))
        with np.errstate(all="ignore"):
            if np.isfinite(block.rows.sum()):
                return
        spoiled = ~np.isfinite(block.rows[:, 1:]).all(axis=1)
        edges = np.flatnonzero(np.diff(spoiled, prepend=False, append=False)) + block.first
        self.spoiled += map(range, edges[::2].tolist(), edges[1::2].tolist())


class Contents:
    """One pass over a file, after which ``blocks`` gives any of its samples."""

    def __init__(self, reader: RecordingReader) -> None:
        self.reader, self.header = reader, reader.header
        self.events: list[Event] = []
        self._places: list[Place] = []
        self._kept: dict[int, list[RawBlock]] = {}
        self._latest: tuple[int, list[RawBlock]] = (-1, [])
        tracks: dict[str, Track] = {}
        size = 0
        for number, (place, batch) in enumerate(reader.batches()):
            self._places.append(place)
            self.events += [entry for entry in batch if isinstance(entry, dict)]
            blocks = self._blocks(batch)
            for block in blocks:
                first = self.header.first.get(block.device, -1)
                tracks.setdefault(block.device, Track()).add(number, block, first)
                size += block.rows.nbytes + block.device_time_s.nbytes
            if size <= _KEPT_BYTES:
                self._kept[number] = blocks
            else:
                self._kept.clear()
        self.end = reader.end or End("cut off")
        self.tracks = {name: tracks[name] for name in reader.config.devices if name in tracks}
        for name, track in self.tracks.items():
            first = self.header.first.get(name, track.runs[0].start)
            track.trial = range(first, max(first, self.end.stop.get(name, track.runs[-1].stop)))

    @property
    def of_sway(self) -> dict[str, Track]:
        """The tracks of the plates and the IMUs, which are all that the analysis reads."""
        others = self.reader.config.others
        return {name: track for name, track in self.tracks.items() if name not in others}

    def blocks(self, device: str, samples: range) -> Iterator[RawBlock]:
        """The device's samples among these, in order."""
        for number, run in self.tracks[device].batches:
            if run.stop <= samples.start or samples.stop <= run.start:
                continue
            own = (b for b in self._batch(number) if (b.device, b.first) == (device, run.start))
            if (block := next(own, None)) is None or block.stop < run.stop:
                raise InputError(f"{self.reader.path}: changed while it was read. Try again.")
            if part := overlap(run, samples):
                rows = slice(part.start - run.start, part.stop - run.start)
                times_s = block.device_time_s[rows]
                yield replace(block, first=part.start, rows=block.rows[rows], device_time_s=times_s)

    def _batch(self, number: int) -> list[RawBlock]:
        if number in self._kept:
            return self._kept[number]
        if self._latest[0] != number:
            _, batch = next(self.reader.batches(self._places[number]))
            self._latest = number, self._blocks(batch)
        return self._latest[1]

    def _blocks(self, batch: Batch) -> list[RawBlock]:
        joined = self.reader.join(entry for entry in batch if isinstance(entry, Samples))
        return [block for block in joined if isinstance(block, RawBlock)]


def overlap(one: range, other: range) -> range:
    """Empty, at the nearer end of ``other``, if they have nothing in common."""
    start = min(max(one.start, other.start), other.stop)
    return range(start, max(start, min(one.stop, other.stop)))


def too_many(count: int, label: str, rate_hz: float) -> str:
    """The cause and the remedy, if so many samples cannot be in memory at once."""
    if count <= MAX_SAMPLES:
        return ""
    return (
        f"The {label} has {count:,} samples, which is {count / rate_hz / 3600:.1f} hours, and at "
        f"most {MAX_SAMPLES:,} are read at once. Analyse a part with --start and --end."
    )


def refuse_too_long(reader: RecordingReader, start_s: float = 0.0, end_s: float = math.inf) -> None:
    """Refuse at once what a pass over a long file would refuse only after a minute.

    The times are those of an ``Excerpt``.
    """
    if reader.path.stat().st_size < _SOON_READ_BYTES:
        return
    for name, last in read_tail(reader)[1].items():
        length_s = last.time_s(-1) - reader.header.started_t_s
        seconds = min(length_s, end_s) - (max(0.0, length_s + start_s) if start_s < 0 else start_s)
        count = round(seconds * last.rate_hz) if math.isfinite(seconds) else 0
        if problem := too_many(count, f'device "{name}"', last.rate_hz):
            raise InputError(f"{reader.path}: {problem}")


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{path}: does not fit in this PC's free memory. Close other programs, or analyse a "
            "part with --start and --end."
        ) from None


def _extend(runs: list[range], run: range) -> None:
    if runs and runs[-1].stop == run.start:
        runs[-1] = range(runs[-1].start, run.stop)
    else:
        runs.append(run)
