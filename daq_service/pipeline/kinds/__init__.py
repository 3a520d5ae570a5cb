"""What each kind of device brings. ``config.KINDS`` lists them; see docs/programmer/devices.md.

Reading a recording needs only the columns, so a kind imports its stage and its driver on use.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from types import MappingProxyType
from typing import Any, Protocol

from daq_service.config import KINDS, Config
from drivers.source import Floats, Source

NET = "net"
"""The name that two plates or more have together."""
NET_TOPIC = f"{NET}.cop"
COP_COLUMNS = (
    *("t_s", "fx_n", "fy_n", "fz_n", "mx_n_m", "my_n_m", "mz_n_m", "free_moment_n_m"),
    *("ap_mm", "ml_mm", "ap_velocity_mm_s", "ml_velocity_mm_s"),
)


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

    def variant(self, settings: Any) -> "Kind":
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


def kind_named(name: str) -> Kind:
    kind: Kind = import_module(KINDS[name]).KIND
    return kind


def kind_of(settings: Any) -> Kind:
    return kind_named(settings.kind).variant(settings)


def kinds_of(config: Config) -> dict[str, Kind]:
    """The kind of each device that is switched on, by the device's name."""
    return {name: kind_of(device) for name, device in config.devices.items()}


def source_name(device: str, path: str) -> str:
    """What metrics call a device's path, such as "chest" or "chest.accelerometer"."""
    return device if not path else path if device == "imu" else f"{device}.{path}"


def net_columns(plates: Sequence[str]) -> tuple[str, ...]:
    return (*COP_COLUMNS, *(f"{name}_share_percent" for name in plates))


def sample_topics(config: Config) -> dict[str, tuple[str, ...]]:
    """Each topic of samples that this rig publishes, with its columns."""
    topics: dict[str, tuple[str, ...]] = {}
    for name, kind in kinds_of(config).items():
        topics |= {f"{name}.raw": kind.columns, f"{name}.{kind.topic}": kind.derived}
    if len(plates := list(config.active_plates)) > 1:
        topics[NET_TOPIC] = net_columns(plates)
    return topics
