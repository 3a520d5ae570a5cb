"""One program's stream of markers: whether it is shown to work, and what waits to be marked."""

import enum
import math
import threading
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

_MAX_TEXT = 2000
UNCERTAIN = " [time uncertain]"
# Two PCs' clocks drift apart by up to about 1 ms in this time.
_OFFSET_HOLDS_S = 10.0
# As many as liblsl keeps for an inlet, so no inlet can lag further behind another.
_REMEMBERED = 36_000


@dataclass(frozen=True)
class Marker:
    values: tuple[bytes | int | float, ...]
    stamp_s: float
    """On its sender's clock."""

    @property
    def text(self) -> str:
        joined = " ".join(map(_as_text, self.values))
        return "".join(c if c.isprintable() else " " for c in joined).strip()


def _as_text(value: bytes | int | float) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


@dataclass(frozen=True)
class Mark:
    stream: str
    text: str
    t_s: float


Take = Callable[[object, Marker], None]
"""Is given each marker, after a token for the inlet that it came through."""


class Connection(Protocol):
    is_broken: bool
    withheld: int
    """How many markers had arrived when it broke, and could no longer be read."""

    @property
    def is_finished(self) -> bool:
        """Whether it has handed over its last marker."""

    def close(self) -> None:
        """What has arrived is still handed over."""


class Stream(Protocol):
    name: str
    uid: str

    @property
    def host(self) -> str: ...

    @property
    def is_own(self) -> bool: ...

    @property
    def holds_markers(self) -> bool: ...

    def answers(self) -> bool:
        """Whether it answers now, on the TCP port by which its markers come."""

    def behind_s(self) -> float | None:
        """How far its clock is behind LSL's on this PC, if its UDP port answers now."""

    def connect(self, take: Take) -> Connection | None: ...


class State(enum.Enum):
    FOUND = enum.auto()
    UNCHECKED = enum.auto()
    """Its first check is under way, and its markers wait for that."""
    WORKING = enum.auto()
    NO_CLOCK = enum.auto()
    NO_DATA = enum.auto()
    SILENT = enum.auto()
    ENDED = enum.auto()


CONNECTED = (State.UNCHECKED, State.WORKING, State.NO_CLOCK)


@dataclass(frozen=True)
class _Arrival:
    marker: Marker
    at_s: float


@dataclass(frozen=True)
class _Offset:
    behind_s: float
    measured_at_s: float


class Sender:
    """One thread repeats ``check``, the connections' threads bring markers, and one takes marks."""

    def __init__(
        self, stream: Stream, ahead_s: float, now: Callable[[], float], wake: Callable[[], None]
    ) -> None:
        self.stream, self._ahead_s, self._now, self._wake = stream, ahead_s, now, wake
        self.found_at_s = self.worked_at_s = now()
        self.closed = threading.Event()
        self.losses: deque[str] = deque()
        """What the operator has yet to be told, each as the rest of a sentence on the stream."""
        self._checked = State.FOUND
        self._newest: Connection | None = None
        self._connections: list[Connection] = []
        self._offset: _Offset | None = None
        self._clock_tried_at_s, self._had_clock = -math.inf, False
        self._lock = threading.Lock()
        self._waiting: deque[_Arrival] = deque()
        self._copies: OrderedDict[str, Counter[object]] = OrderedDict()

    @property
    def state(self) -> State:
        if self._newest and self._newest.is_broken and self._checked is not State.NO_DATA:
            return State.ENDED
        return self._checked

    @property
    def is_spent(self) -> bool:
        """Whether nothing waits, and nothing more can come without a new connection."""
        return not (self._connections or self._waiting or self.losses)

    def watch(self, pause_s: float) -> None:
        self.check()
        while not self.closed.wait(pause_s):
            self.check()
        self.hang_up()

    def check(self) -> None:
        self._forget_finished()
        if self._checked is State.FOUND and self._connect():
            self._checked = State.UNCHECKED
        behind_s = self.stream.behind_s()
        if behind_s is not None:
            self._offset = _Offset(behind_s, self._now())
        self._clock_tried_at_s = self._now()
        self._wake()
        delivers = self.stream.answers()
        is_connected = self.state in CONNECTED and self._newest in self._connections
        if delivers and not is_connected:
            delivers = self._connect()
        # liblsl can fail to compare clocks for seconds on a sound network. The last offset holds
        # for longer than two checks, so one failure after a success is no fault.
        has_clock = behind_s is not None or self._had_clock
        self._had_clock = behind_s is not None
        if delivers:
            self.worked_at_s = self._now()
            self._checked = State.WORKING if has_clock else State.NO_CLOCK
        else:
            self._checked = State.SILENT if behind_s is None else State.NO_DATA

    def hang_up(self) -> None:
        for connection in self._connections:
            connection.close()

    def next_mark(self) -> Mark | None:
        """A marker without a fresh clock offset waits for one try at it, unless those fail."""
        with self._lock:
            if not self._waiting:
                return None
            arrival = self._waiting[0]
            was_tried = self._clock_tried_at_s >= arrival.at_s or self._checked is State.NO_CLOCK
            if not (was_tried or _holds(self._offset, arrival)):
                return None
            return self._as_mark(self._waiting.popleft())

    def give_up(self) -> list[Mark]:
        """All that waits."""
        with self._lock:
            waiting, self._waiting = self._waiting, deque()
        return [self._as_mark(arrival) for arrival in waiting]

    def _as_mark(self, arrival: _Arrival) -> Mark:
        offset, name, t_s = self._offset, self.stream.name, arrival.at_s
        if offset:
            t_s = arrival.marker.stamp_s + offset.behind_s - self._ahead_s
        warning = "" if _holds(offset, arrival) else UNCERTAIN
        text = arrival.marker.text or name
        return Mark(name, text[: _MAX_TEXT - len(warning)] + warning, t_s)

    def _connect(self) -> bool:
        """After an outage the old connection may bring what was sent meanwhile, or may be dead.

        Nothing tells which, so it stays open beside the new one.
        """
        before, connection = self._newest, self.stream.connect(self._take)
        if connection is None:
            return False
        if before and before.is_broken:
            self.losses.append(
                "lost its connection for a while, so markers may be missing. Check the network."
            )
        for older in self._connections:
            if older is not before:
                older.close()
        self._connections.append(connection)
        self._newest = connection
        return True

    def _forget_finished(self) -> None:
        for connection in [one for one in self._connections if one.is_finished]:
            if connection.withheld:
                self.losses.append(
                    f"ended before its last markers could be read: {connection.withheld} are "
                    "lost. Give the stream a source id in its program."
                )
            self._connections.remove(connection)

    def _take(self, inlet: object, marker: Marker) -> None:
        """A marker comes through each inlet. It counts as often as any one inlet has brought it."""
        with self._lock:
            # As text, since NaN does not equal itself.
            copies = self._copies.setdefault(repr(marker), Counter())
            counted = max(copies.values(), default=0)
            copies[inlet] += 1
            if copies[inlet] > counted:
                self._waiting.append(_Arrival(marker, self._now()))
            if len(self._copies) > _REMEMBERED:
                self._copies.popitem(last=False)
        self._wake()


def _holds(offset: _Offset | None, arrival: _Arrival) -> bool:
    return offset is not None and arrival.at_s - offset.measured_at_s <= _OFFSET_HOLDS_S
