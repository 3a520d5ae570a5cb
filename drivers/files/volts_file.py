"""Plays a file of raw plate voltages in real time."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceUnavailableError, EndOfDataError, SetupError
from drivers.pacing import Pacer
from drivers.source import Block, Floats, SourceInfo, Warn

_MAX_BLOCK_S = 0.25


@dataclass(frozen=True)
class VoltsTable:
    volts: Floats
    """(n, 8) or (n, 6), in the file's order unless ``named``."""
    index: NDArray[np.int64]
    """(n,) sample numbers, which jump where the file lacks samples."""
    rate_hz: float
    named: bool
    """The header names the plate's channels, and ``volts`` is in their order."""
    warnings: tuple[str, ...] = ()


class VoltsFile:
    """A header line, then time and the plate's outputs in volts. The time column sets the rate.

    ``channels`` lists the voltage columns, from 0, in the order of the outputs. A header that names
    the outputs takes its place. Each ``open`` plays the file from its start.
    """

    def __init__(
        self,
        path: str | Path,
        parse: Callable[[Path], VoltsTable],
        block_s: float = 0.01,
        channels: Sequence[int] = range(8),
    ) -> None:
        self._path, self._parse = Path(path), parse
        self._block_s = block_s
        self._channels = list(channels)
        self._row = 0
        self._open = self._restarted = False

    def open(self, warn: Warn) -> SourceInfo:
        self._table = table = self._parse(self._path)
        for text in table.warnings:
            warn(f"{self._path.name}: {text}")
        in_order = list(range(table.volts.shape[1]))
        self._columns = in_order if table.named else self._channels
        if sorted(self._columns) != in_order:
            raise SetupError(
                f"plate.channels is {self._channels}, but {self._path} has the channels 0 to "
                f"{in_order[-1]}. List each of them once."
            )
        self._restarted = self._restarted or self._row > 0
        self._row = self._due = 0
        self._pacer = Pacer(table.rate_hz, self._block_s)
        self._pacer.start()
        self._open = True
        return SourceInfo(
            f"Volts file {self._path.name}",
            details={"file": self._path.name, "samples": len(table.index)},
        )

    def read(self) -> Block | None:
        if not self._open:
            raise DeviceUnavailableError(f"{self._path} is not open. Open it first.")
        table, first = self._table, self._row
        if first == len(table.index):
            raise EndOfDataError(f"{self._path} has been played to its end.")
        if table.index[first] >= self._due:
            self._due = self._pacer.wait()
        index = table.index[first : first + max(1, round(_MAX_BLOCK_S * table.rate_hz))]
        before_next_gap = index - index[0] == np.arange(len(index))
        index = index[before_next_gap & (index < self._due)]
        if not len(index):
            return None
        self._row += len(index)
        restarted, self._restarted = self._restarted, False
        return Block(
            values=np.ascontiguousarray(table.volts[first : self._row, self._columns]),
            device_time_s=index / table.rate_hz,
            rate_hz=table.rate_hz,
            t_read=time.perf_counter(),
            lost=int(index[0] - table.index[first - 1] - 1) if first else 0,
            restarted=restarted,
        )

    def close(self) -> None:
        self._open = False
