"""A lab's kind, wrapped so that its faults reach neither the other devices nor the raw samples.

A stage or a health that has failed once is given up, since nobody knows its state any more.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from daq_service.config.kind import Health, Kind, Stage
from daq_service.pipeline.kinds.guarded_source import GuardedSource, plain_values
from daq_service.plugins import FAILURES, Plugin, UnfitError, cause_of
from drivers.source import Floats, Source

T = TypeVar("T")

# A stage may take its own delay off the times.
_SHIFT_S = 2.0

STATUS_KEYS = (
    *("kind", "state", "description", "problem", "warnings", "rate_hz", "nominal_rate_hz"),
    *("counts_loss", "samples", "lost", "overruns", "clipped", "lost_ago_s", "clipping"),
    *("details", "plugin", "faults"),
)
"""What the status and a recording's header say of every device. A plugin cannot replace these."""


class GuardedKind(Kind):
    def __init__(self, kind: Kind, plugin: Plugin) -> None:
        self._kind, self.plugin = kind, plugin
        self.name, self.label, self.settings = kind.name, kind.label, kind.settings
        self.columns, self.topic, self.derived = kind.columns, kind.topic, kind.derived
        self.paths, self.zeros, self.publishes_raw = kind.paths, kind.zeros, kind.publishes_raw
        self.state_depends_on = kind.state_depends_on
        self.shown = tuple(key for key in kind.shown if key not in STATUS_KEYS)
        self.shown_columns = {
            key: column for key, column in kind.shown_columns.items() if key not in STATUS_KEYS
        }

    def source(self, settings: Any) -> Source:
        channels = len(self.columns) - 1
        return GuardedSource(lambda: self._kind.source(settings), channels, self.plugin)

    def stage(self, settings: Any, rate_hz: float) -> Stage:
        width = len(self.derived)
        return GuardedStage(lambda: self._kind.stage(settings, rate_hz), width, self.plugin)

    def health(self, settings: Any) -> Health:
        return GuardedHealth(lambda: self._kind.health(settings), self.plugin)

    def delay_s(self, settings: Any) -> float:
        return self._kind.delay_s(settings)

    def typical_row(self) -> Sequence[float]:
        """A row of ones serves if the kind gives none: the stage then compiles a little later."""
        try:
            row = [float(value) for value in self._kind.typical_row()]
        except FAILURES:
            row = []
        return row if len(row) == len(self.columns) else super().typical_row()


class _Guard:
    def __init__(self, part: str, plugin: Plugin) -> None:
        self._part, self._plugin = part, plugin
        self.fault = ""
        """Why the plugin's object has been given up, if it has."""

    def _tried(self, call: Callable[[], T]) -> T | None:
        """None if it fails, or if an earlier call has."""
        if self.fault:
            return None
        try:
            return call()
        except FAILURES as error:
            self.fault = (
                f"The {self._part} of the plugin {self._plugin.origin} has failed "
                f"({cause_of(error)}). The raw samples go on. Mend the plugin, and start again."
            )
            return None


class GuardedStage(_Guard):
    """After a fault, each derived row has its time and otherwise NaN."""

    def __init__(self, make: Callable[[], Stage], width: int, plugin: Plugin) -> None:
        super().__init__("stage", plugin)
        self._width = width
        self._stage: Any = self._tried(make)

    def process(self, rows: Floats) -> Floats:
        derived = self._tried(lambda: self._derived(rows))
        if derived is None:
            derived = np.full((len(rows), self._width), np.nan)
            derived[:, 0] = rows[:, 0]
        return derived

    def _derived(self, rows: Floats) -> Floats:
        # The rows are yet to be recorded, and the stage may write to what it gets and gives.
        derived = np.array(self._stage.process(rows.copy()), np.float64, order="C")
        if derived.shape != (len(rows), self._width):
            raise UnfitError(
                f"`process` has to give a row of {self._width} columns for each of its rows"
            )
        if not (np.abs(derived[:, 0] - rows[:, 0]) <= _SHIFT_S).all():
            raise UnfitError("`process` has to give each row's `t_s` as its first column")
        return derived

    def skip(self, lost: int) -> None:
        self._tried(lambda: self._stage.skip(lost))

    def state(self) -> list[float]:
        return self._tried(lambda: [float(value) for value in self._stage.state()]) or []

    def restore(self, state: Sequence[float]) -> None:
        self._tried(lambda: self._stage.restore(list(state)))


class GuardedHealth(_Guard, Health):
    """After a fault, it trusts the device as the plain ``Health`` does."""

    def __init__(self, make: Callable[[], Health], plugin: Plugin) -> None:
        super().__init__("health check", plugin)
        self._health: Any = self._tried(make)

    def scan(self, rows: Floats, clipped: int) -> tuple[int, Sequence[str]]:
        return self._tried(lambda: self._scanned(rows, clipped)) or super().scan(rows, clipped)

    def _scanned(self, rows: Floats, clipped: int) -> tuple[int, Sequence[str]]:
        count, channels = self._health.scan(rows.copy(), clipped)
        if not 0 <= operator.index(count) <= max(len(rows), clipped):
            raise UnfitError("`scan` has to count the rows that clip")
        return int(count), plain_values([str(name) for name in channels])

    def next_second(self) -> None:
        self._tried(lambda: self._health.next_second())

    def report(self) -> dict[str, Any]:
        return self._tried(self._reported) or {}

    def _reported(self) -> dict[str, Any]:
        report: dict[str, Any] = plain_values(dict(self._health.report()))
        for key in report:
            if key in STATUS_KEYS:
                raise UnfitError(f"`report` has the key {key}, which is the daemon's own")
        return report
