"""One device's way from raw blocks to its topics."""

from collections.abc import Callable
from typing import Any

import msgspec

from daq_service.pipeline.kinds import Kind, source_name
from daq_service.pipeline.kinds.guarded import GuardedStage
from daq_service.pipeline.metrics_stage import MetricsStage
from daq_service.pipeline.raw_block import Index, RateHz, RawBlock
from daq_service.wire.publisher import Publisher
from drivers.source import Floats


class SavedChain(msgspec.Struct):
    rate_hz: RateHz
    next: Index
    stage: list[float]
    windows: list[bytes]
    fault: str = ""


class Chain:
    """A device's stage and its metrics' windows, at one sample rate."""

    def __init__(
        self, device: str, kind: Kind, settings: Any, rate_hz: float, window_s: float
    ) -> None:
        self.kind, self.rate_hz = kind, rate_hz
        self.stage = kind.stage(settings, rate_hz)
        paths = {source_name(device, p): kind.derived.index(ap) for p, ap in kind.paths.items()}
        self.metrics = MetricsStage(paths, rate_hz, window_s, getattr(settings, "height_m", None))
        self.latest: Floats | None = None
        """The newest block of derived rows."""
        self._topic, self._raw_topic = f"{device}.{kind.topic}", f"{device}.raw"
        self._publishes_derived = kind.publishes_derived
        self._next: int | None = None
        self._zero_v: tuple[float, ...] = ()
        self._set_zero: Callable[[tuple[float, ...]], None] | None = getattr(
            self.stage, "set_zero", None
        )

    def process(self, block: RawBlock, publisher: Publisher) -> Floats:
        kind, first, t_read = self.kind, block.first, block.reads[-1][1]
        if first != self._next and self._next is not None:
            self.stage.skip(first - self._next)
            self.metrics.reset()
        if block.zero_v is not self._zero_v and self._set_zero:
            self._set_zero(block.zero_v)
            self._zero_v = block.zero_v

        # Biofeedback waits for the derived samples, so they leave first.
        self.latest = derived = self.stage.process(block.rows)
        if self._publishes_derived:
            publisher.samples(self._topic, kind.derived, first, derived, t_read)
        if kind.publishes_raw:
            # Without its plugin, only a device's blocks know its columns.
            publisher.samples(self._raw_topic, block.kind.columns, first, block.rows, t_read)
        self._next = first + len(derived)
        return derived

    @property
    def fault(self) -> str:
        """Why a lab's stage has been given up, if it has."""
        return self.stage.fault if isinstance(self.stage, GuardedStage) else ""

    def state(self) -> dict[str, Any]:
        state = {
            "rate_hz": self.rate_hz,
            "next": self._next,
            "stage": self.stage.state(),
            "windows": self.metrics.state(),
        }
        return state | {"fault": self.fault} if self.fault else state

    def restore(self, saved: SavedChain) -> None:
        self._next = saved.next
        # Without its plugin, a device has no stage and no paths.
        if not self._publishes_derived:
            return
        if isinstance(self.stage, GuardedStage):
            self.stage.fault = self.stage.fault or saved.fault
        self.stage.restore(saved.stage)
        self.metrics.restore(saved.windows)
