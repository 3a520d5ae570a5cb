"""A lab's device in a recording, without its plugin. It has its raw columns and nothing else."""

from collections.abc import Sequence
from typing import Any

from daq_service.config.kind import Kind, Stage
from drivers.source import Floats


class RawOnly(Kind):
    topic, derived = "", ("t_s",)

    def __init__(self, name: str, columns: tuple[str, ...] = ("t_s",), zeros: int = 0) -> None:
        self.name = self.label = name
        self.columns, self.zeros = columns, zeros

    def stage(self, settings: Any, rate_hz: float) -> Stage:
        return _Times()


class _Times:
    def process(self, rows: Floats) -> Floats:
        return rows[:, :1].copy()

    def skip(self, lost: int) -> None:
        pass

    def state(self) -> list[float]:
        return []

    def restore(self, state: Sequence[float]) -> None:
        pass
