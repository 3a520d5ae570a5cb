"""A simulated breathing belt. docs/programmer/devices.md explains it."""

import time
from typing import Literal

import numpy as np

from daq_service.kinds import Block, Kind, Pacer, Section, SourceInfo


class BeltConfig(Section, frozen=True):
    driver: Literal["sim", "off"] = "sim"
    rate_hz: float = 100.0
    mm_per_v: float = 10.0
    kind = "belt"


class SimulatedBelt:
    """A sine of one volt. A real driver would open its port in ``open``."""

    def __init__(self, rate_hz):
        self._rate_hz, self._pacer, self._count = rate_hz, Pacer(rate_hz, block_s=0.02), 0

    def open(self, warn):
        self._pacer.start()
        self._count = 0
        return SourceInfo("Simulated belt")

    def read(self):
        first, self._count = self._count, self._pacer.wait()
        if self._count == first:
            return None
        t_s = np.arange(first, self._count) / self._rate_hz
        return Block(np.sin(t_s)[:, None], t_s, self._rate_hz, time.perf_counter())

    def close(self):
        pass


class Stretch:
    """Millimetres from the first sample."""

    def __init__(self, mm_per_v):
        self._mm_per_v, self._first_v = mm_per_v, []

    def process(self, rows):
        self._first_v = self._first_v or [float(rows[0, 1])]
        return np.column_stack([rows[:, 0], (rows[:, 1] - self._first_v[0]) * self._mm_per_v])

    def skip(self, lost):
        pass

    def state(self):
        return self._first_v

    def restore(self, state):
        self._first_v = list(state)


class Belt(Kind):
    name = label = "belt"
    settings = BeltConfig
    columns = ("t_s", "stretch_v")
    topic, derived = "breath", ("t_s", "stretch_mm")

    def source(self, settings):
        return SimulatedBelt(settings.rate_hz)

    def stage(self, settings, rate_hz):
        return Stretch(settings.mm_per_v)
