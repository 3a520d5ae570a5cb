"""Raw samples on the host's timeline: what the stages take in and what a recording holds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated, TypeVar

import numpy as np
from msgspec import Meta

from daq_service.config.stated import RATES_HZ
from daq_service.pipeline.kinds import Kind, kind_named
from drivers.source import Floats

Index = Annotated[int, Meta(ge=0, le=2**53)]
RateHz = Annotated[float, Meta(ge=RATES_HZ[0], le=RATES_HZ[1])]
Other = TypeVar("Other")
_AS_NAMED = Kind()


@dataclass(slots=True)
class RawBlock:
    """Consecutive samples of one device."""

    device: str
    first: int
    """The index of the first row. It jumps over lost samples."""
    rows: Floats
    """(n, ``kind.columns``)."""
    device_time_s: Floats
    rate_hz: float
    reads: list[tuple[int, float]]
    """How the driver delivered the rows: the count and the host's time of each read."""
    zero_v: tuple[float, ...] = ()
    """The plate's tare. Every block carries it, so that damage to a recording cannot lose it."""
    clipped: int = 0
    """Rows that the device itself reported at the end of its range."""
    kind: Kind = _AS_NAMED
    """It can be left out for a device that has the name of its kind, as "plate" and "imu" do."""

    def __post_init__(self) -> None:
        if self.kind is _AS_NAMED:
            self.kind = kind_named(self.device)

    @property
    def stop(self) -> int:
        return self.first + len(self.rows)

    @property
    def t_read(self) -> float:
        return self.reads[-1][1]

    def part(self, start: int, stop: int) -> "RawBlock":
        """Some of the rows, at least one, as a single read."""
        rows, times = self.rows[start:stop], self.device_time_s[start:stop]
        reads = [(len(rows), self.t_read)]
        return replace(self, first=self.first + start, rows=rows, device_time_s=times, reads=reads)

    def as_read(self) -> Iterator["RawBlock"]:
        """Undo ``joined``."""
        start = 0
        for n, t_read in self.reads:
            stop = start + n
            yield RawBlock(
                self.device,
                self.first + start,
                self.rows[start:stop],
                self.device_time_s[start:stop],
                self.rate_hz,
                [(n, t_read)],
                self.zero_v,
                self.clipped if start == 0 else 0,
                self.kind,
            )
            start = stop


def joined(entries: Iterable[RawBlock | Other], max_s: float) -> Iterator[RawBlock | Other]:
    """Join each device's consecutive blocks. No block moves past an entry of another kind."""
    runs: dict[str, list[RawBlock]] = {}
    for entry in entries:
        if isinstance(entry, RawBlock):
            run = runs.get(entry.device)
            if run is None:
                runs[entry.device] = [entry]
                continue
            if (
                entry.first == run[-1].stop
                and entry.stop - run[0].first <= max_s * entry.rate_hz
                and (entry.rate_hz, entry.zero_v) == (run[0].rate_hz, run[0].zero_v)
            ):
                run.append(entry)
                continue
        yield from map(_join, runs.values())
        if isinstance(entry, RawBlock):
            runs = {entry.device: [entry]}
        else:
            runs = {}
            yield entry
    yield from map(_join, runs.values())


def _join(run: list[RawBlock]) -> RawBlock:
    if len(run) == 1:
        return run[0]
    return RawBlock(
        run[0].device,
        run[0].first,
        np.concatenate([block.rows for block in run]),
        np.concatenate([block.device_time_s for block in run]),
        run[0].rate_hz,
        [read for block in run for read in block.reads],
        run[0].zero_v,
        sum(block.clipped for block in run),
        run[0].kind,
    )
