"""One device's recent path, thinned for the screen, and its spectrum."""

import math

import numpy as np

from daq_service.client import Message
from drivers.source import Floats

RATE_HZ = 100.0
# The longest window that metrics.window_s allows.
_ROWS = round(120 * RATE_HZ)
_SPECTRUM_TOP_HZ = 5.0
_SHORTEST_SPECTRUM_S = 2.0


class Trace:
    """A ring of rows: the time, then ``columns``. A row of NaN stands for each gap."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self._columns = ("t_s", *columns)
        self._ring = np.full((_ROWS, len(self._columns)), math.nan)
        self._slot = -math.inf
        self.heard_s = -math.inf
        """When its newest row came, on the ``SampleClock``."""
        self._broken = False
        self.count = 0
        """How many rows there have ever been."""

    def add(self, message: Message, now_s: float) -> None:
        """Keep the first sample of each hundredth of a second."""
        if not len(message.data):
            return
        slots = np.floor(message["t_s"] * RATE_HZ + 1e-6)
        kept = np.flatnonzero(np.diff(slots, prepend=self._slot))
        rows = message.data[kept][:, [message.columns.index(name) for name in self._columns]]
        if message.missed_samples or self._broken:
            gap = [message["t_s"][0], *[math.nan] * (len(self._columns) - 1)]
            rows = np.vstack([gap, rows])
        self._append(rows)
        self._slot, self.heard_s, self._broken = float(slots[-1]), now_s, False

    def go_on_with(self, later: "Trace") -> None:
        """Take over the rows of a trace that began later. The two may overlap."""
        if not later.count:
            return
        own, theirs = self.since(0), later.since(0)
        self.count = 0
        self._append(np.vstack([own[own[:, 0] < theirs[0, 0]], theirs]))
        self._slot, self.heard_s, self._broken = later._slot, later.heard_s, later._broken

    def _append(self, rows: Floats) -> None:
        rows = rows[-_ROWS:]
        self._ring[np.arange(self.count, self.count + len(rows)) % _ROWS] = rows
        self.count += len(rows)

    def interrupt(self) -> None:
        """What follows does not continue what came before."""
        self._broken = True

    def since(self, count: int) -> Floats:
        """The rows that came after the first ``count``, as far as they are still held."""
        return self._ring[np.arange(max(count, self.count - _ROWS, 0), self.count) % _ROWS]

    def spectrum(self, window_s: float) -> dict[str, list[float]] | None:
        """Welch's estimate in mm²/Hz, from three halves of the latest unbroken stretch."""
        rows = self.since(self.count - round(window_s * RATE_HZ) - 1)[:, :3]
        rows = rows[np.flatnonzero(~np.isfinite(rows).all(axis=1)).max(initial=-1) + 1 :]
        span_s = min(float(rows[-1, 0] - rows[0, 0]), window_s) if len(rows) else 0.0
        if span_s < _SHORTEST_SPECTRUM_S:
            return None
        hop = round(span_s * RATE_HZ) // 4
        t_s = rows[-1, 0] - np.arange(4 * hop)[::-1] / RATE_HZ
        taper = np.hanning(2 * hop + 1)[:-1]
        hz = np.fft.rfftfreq(2 * hop, 1 / RATE_HZ)
        shown = (hz > 0) & (hz <= _SPECTRUM_TOP_HZ)
        spectrum = {"hz": hz[shown].tolist()}
        for column, axis in ((1, "ap"), (2, "ml")):
            path = np.interp(t_s, rows[:, 0], rows[:, column])
            halves = np.array([path[start * hop : (start + 2) * hop] for start in range(3)])
            halves -= halves.mean(axis=1, keepdims=True)
            power = (np.abs(np.fft.rfft(halves * taper)) ** 2).mean(axis=0)
            spectrum[axis] = (2 * power[shown] / (RATE_HZ * (taper @ taper))).tolist()
        return spectrum
