"""What a kind of device brings. docs/programmer/devices.md explains each member."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Protocol

# The doctor reads a configuration on a PC where NumPy does not load.
if TYPE_CHECKING:
    from drivers.source import Floats, Source


class Stage(Protocol):
    """Turns raw rows into derived ones. Its output must not depend on how the rows are cut."""

    def process(self, rows: Floats) -> Floats: ...

    def skip(self, lost: int) -> None:
        """This many samples are missing before the next row."""

    def state(self) -> list[float]:
        """All that ``restore`` needs to go on bit for bit."""

    def restore(self, state: Sequence[float]) -> None: ...


class Health:
    """Watches one device's raw samples. This one trusts the device to say when it clips."""

    def scan(self, rows: Floats, clipped: int) -> tuple[int, Sequence[str]]:
        """How many of the rows clip, and on which channels. ``clipped`` is the device's count."""
        return clipped, ("sensor",)

    def next_second(self) -> None:
        """Called once a second, for what is reported over a sliding window."""

    def report(self) -> dict[str, Any]:
        """Further keys of the device's status."""
        return {}


class Kind:
    name: str
    label: str
    """What sentences call it."""
    settings: type
    """Its table in the configuration, which has at least ``kind``, ``driver`` and ``rate_hz``."""
    columns: tuple[str, ...]
    """Those of ``NAME.raw`` and of a recording: ``t_s``, then what the source delivers."""
    topic: str
    """The stage's rows are published as ``NAME.topic``."""
    derived: tuple[str, ...]
    """Their columns, the first of which is ``t_s``."""
    paths: Mapping[str, str] = MappingProxyType({})
    """The sway paths that get live metrics, each with the column of its AP, which ML follows.
    The path "" has the device's name."""
    zeros: int = 0
    """The length of a block's ``zero_v``."""
    shown: tuple[str, ...] = ()
    """The settings that the device's status repeats."""
    shown_columns: Mapping[str, str] = MappingProxyType({})
    """Keys of the status that give the newest value of a derived column."""
    state_depends_on: tuple[str, ...] = ()
    """If a replay changes one of these settings, the stage starts afresh."""
    publishes_raw = True

    @property
    def publishes_derived(self) -> bool:
        """Not so for a lab's device whose plugin is missing, which has no topic."""
        return bool(self.topic)

    def variant(self, settings: Any) -> Kind:
        """The kind of the device with these settings, where its columns depend on them."""
        return self

    def source(self, settings: Any) -> Source:
        """The device's driver, not yet open."""
        raise NotImplementedError

    def stage(self, settings: Any, rate_hz: float) -> Stage:
        raise NotImplementedError

    def health(self, settings: Any) -> Health:
        return Health()

    def delay_s(self, settings: Any) -> float:
        """How late the samples arrive, which is taken off their times."""
        return 0.0

    def typical_row(self) -> Sequence[float]:
        """A sample that takes the stage through its usual code, to have that compiled."""
        return (1.0,) * len(self.columns)
