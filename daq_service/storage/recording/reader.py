"""Reads a recording entry by entry, in constant memory, and says what it lacks."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from daq_service.config import Config, config_from_dict
from daq_service.errors import InputError
from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.recording.chunks import intact_chunks, intact_messages
from daq_service.storage.recording.layout import (
    FORMAT_VERSION,
    MAGIC,
    Codec,
    End,
    Event,
    Header,
    Samples,
    State,
    decode_other,
)

Batch = list[State | Samples | Event]

# Enough to spread NumPy's cost for each call, and little enough to stay in the processor's cache.
_BATCH_BYTES = 1 << 20
_MAX_LISTED_DAMAGE = 20


class _Version(msgspec.Struct):
    format: int


@dataclass(frozen=True)
class Place:
    """A point between two chunks, from which reading can be taken up again."""

    offset: int = 0
    sequence: int = 0
    stops: dict[str, int] = field(default_factory=dict)
    """The index after each device's latest sample."""


class RecordingReader:
    """Iterate for the state, blocks and events. ``end`` and ``warnings`` are known after that."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        try:
            self.header = self._find_header()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the path."
            ) from None
        self.config: Config = config_from_dict(
            self.header.config, f"the settings in {path}", with_plugins=False
        )
        """No plugin is asked, so that a recording reads the same on every PC."""
        self.codec = Codec(self.config)
        self.end: End | None = None
        self.losses: list[str] = []
        """What is missing, in sentences."""

    @property
    def warnings(self) -> list[str]:
        if self.end is None:
            return [*self.losses, "`daq recover` writes a finished copy."]
        return [*self.end.warnings, *self.losses]

    def __iter__(self) -> Iterator[State | RawBlock | Event]:
        for _, batch in self.batches():
            yield from self.blocks(batch)

    def blocks(self, batch: Batch) -> Iterator[State | RawBlock | Event]:
        """A block for each message of samples, with its reads."""
        for entry in batch:
            yield self.codec.block([entry]) if isinstance(entry, Samples) else entry

    def joined(self, max_s: float) -> Iterator[State | RawBlock | Event]:
        """The same in blocks of up to ``max_s``, which is quicker. They do not keep their reads."""
        for _, batch in self.batches():
            yield from self.join(batch, max_s)

    def batches(self, start: Place | None = None) -> Iterator[tuple[Place, Batch]]:
        """The entries, about a megabyte at a time, each batch with the place where it begins.

        From a ``start``, it gives the same batches again, and leaves ``warnings`` as they are.
        """
        place, batch, size = start or Place(), Batch(), 0
        expected, stops, decode = place.sequence, dict(place.stops), self.codec.decode
        end, latest, damaged, losses = None, None, False, list[str]()
        with self.path.open("rb") as file:
            file.seek(place.offset)
            for offset, messages in intact_chunks(file):
                for channel, sequence, message in messages:
                    if sequence < expected or (entry := decode(channel, message)) is None:
                        continue
                    if isinstance(entry, Samples) and entry.first < stops.get(entry.device, 0):
                        continue
                    # The first two messages are copies of the header, and one copy is enough.
                    if sequence > expected and sequence > 2:
                        damaged = True
                    expected, size = sequence + 1, size + len(message)
                    if isinstance(entry, Samples):
                        if damaged:
                            self._note_damage(losses, latest, self._time(entry.time_s(0)))
                        damaged, latest, stops[entry.device] = False, entry, entry.stop
                        batch.append(entry)
                    elif isinstance(entry, End):
                        end = entry
                    elif not isinstance(entry, Header):
                        batch.append(entry)
                if size >= _BATCH_BYTES:
                    yield place, batch
                    place, batch, size = Place(offset, expected, dict(stops)), [], 0
        if damaged:
            self._note_damage(losses, latest, "the end")
        if end is None:
            after = self._end_of(latest)
            losses.append(f"The recording is cut off: everything after {after} is missing.")
        if start is None:
            self.end, self.losses = end, losses
        yield place, batch

    def join(
        self, entries: Iterable[State | Samples | Event], max_s: float = float("inf")
    ) -> Iterator[State | RawBlock | Event]:
        """Join each device's consecutive messages. No block moves past an entry of another kind."""
        runs: dict[str, list[Samples]] = {}
        for entry in entries:
            if isinstance(entry, Samples):
                if (run := runs.get(entry.device)) is None:
                    runs[entry.device] = [entry]
                    continue
                head = run[0]
                if (
                    entry.first == run[-1].stop
                    and entry.first - head.first < max_s * head.rate_hz
                    and (entry.rate_hz, entry.zero_v) == (head.rate_hz, head.zero_v)
                ):
                    run.append(entry)
                    continue
            yield from (self.codec.block(run, with_reads=False) for run in runs.values())
            if isinstance(entry, Samples):
                runs = {entry.device: [entry]}
            else:
                runs = {}
                yield entry
        yield from (self.codec.block(run, with_reads=False) for run in runs.values())

    def _note_damage(self, losses: list[str], before: Samples | None, until: str) -> None:
        if len(losses) < _MAX_LISTED_DAMAGE:
            between = f"between {self._end_of(before)} and {until}"
            losses.append(f"The recording is damaged: data {between} is missing.")
        elif len(losses) == _MAX_LISTED_DAMAGE:
            losses.append("It is damaged in further places.")

    def _end_of(self, samples: Samples | None) -> str:
        header = self.header
        return self._time(samples.time_s(-1) if samples else header.started_t_s - header.lead_s)

    def _time(self, t_s: float) -> str:
        return f"{t_s - self.header.started_t_s:.2f} s"

    def _find_header(self) -> Header:
        with self.path.open("rb") as file:
            is_mcap = MAGIC.startswith(file.read(len(MAGIC)))
            for channel, _, message in intact_messages(file):
                if channel != 1:
                    continue
                try:
                    version = msgspec.msgpack.decode(message, type=_Version).format
                    if version > FORMAT_VERSION:
                        break
                    if isinstance(header := decode_other(channel, message), Header):
                        return header
                except (ValueError, RecursionError, msgspec.DecodeError):
                    continue
            else:
                raise InputError(
                    f"{self.path}: has no intact daq-service header. It was cut off before its "
                    "first sample, or another program wrote it. Use the original recording."
                    if is_mcap
                    else f"{self.path}: is not a recording. Give a .mcap file from daq-service."
                )
        raise InputError(
            f"{self.path}: has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade daq-service."
        )


def has_footer(path: Path) -> bool:
    """Whether a recording was closed, judged at once from its last bytes."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - len(MAGIC)))
        return size > len(MAGIC) and file.read() == MAGIC
