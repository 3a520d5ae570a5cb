"""Keeps count of what one device delivers: rate, losses and clipping, and its kind's health."""

from collections import deque
from collections.abc import Callable, Sequence

from daq_service.pipeline.kinds import Health
from daq_service.pipeline.kinds.guarded import GuardedHealth
from daq_service.pipeline.raw_block import RawBlock
from daq_service.wire.format import Fields, new_event

_RATE_SECONDS = 5
_CLIPPING_SHOWS_S = 2.0


class Monitor:
    """Everything here runs with the engine held. A replay uses it too."""

    def __init__(self, device: str, health: Health, emit: Callable[[Fields], None]) -> None:
        self._device, self._health, self._emit = device, health, emit
        self.last: RawBlock | None = None
        self._samples = self._clipped = self._began = 0
        self._lost_at: float | None = None
        self._clipped_at: dict[str, float] = {}
        self._progress: deque[tuple[float, int]] = deque(maxlen=_RATE_SECONDS + 1)

    def count(self, block: RawBlock) -> None:
        if self.last is None:
            self._began = block.first
        elif block.first > self.last.stop:
            self._lost_at = block.t_read
        self.last = block
        self._samples += len(block.rows)
        rows, channels = self._health.scan(block.rows, block.clipped)
        if rows:
            self._note_clipping(block, rows, channels)

    @property
    def fault(self) -> str:
        """Why the health of a lab's kind has been given up, if it has."""
        return self._health.fault if isinstance(self._health, GuardedHealth) else ""

    def clipping(self, now: float) -> list[str]:
        """The channels that have clipped just now."""
        return sorted(name for name, at in self._clipped_at.items() if now - at < _CLIPPING_SHOWS_S)

    def _note_clipping(self, block: RawBlock, rows: int, channels: Sequence[str]) -> None:
        self._clipped += rows
        known = self.clipping(block.t_read)
        self._clipped_at.update(dict.fromkeys(channels, block.t_read))
        if new := [name for name in channels if name not in known]:
            message = f"{self._device}: clipping on {', '.join(new)}"
            self._emit(new_event("clipping", message, device=self._device, channels=new))

    def next_second(self) -> None:
        self._health.next_second()
        if self.last:
            self._progress.append((self.last.t_read, self._samples))

    def report(self, now: float) -> Fields:
        rate_hz = None
        if self.last and self._progress and self.last.t_read > self._progress[0][0]:
            since, samples = self._progress[0]
            rate_hz = (self._samples - samples) / (self.last.t_read - since)
        return {
            "rate_hz": rate_hz,
            "nominal_rate_hz": self.last.rate_hz if self.last else None,
            "samples": self._samples,
            "lost": self.last.stop - self._began - self._samples if self.last else 0,
            "lost_ago_s": None if self._lost_at is None else now - self._lost_at,
            "clipped": self._clipped,
            "clipping": self.clipping(now),
            **self._health.report(),
        }
