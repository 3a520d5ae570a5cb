"""A published message as a subscriber sees it, with what was missed before it."""

import reprlib
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from daq_service.optional import load_pandas
from daq_service.wire.format import Fields, unpack

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBERING = ("v", "run", "seq")
# What says most about a message without rows, where it has it.
_TELLING = ("kind", "message", "source", "mode", "t_s")
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 80


@dataclass(slots=True, repr=False)
class Message:
    """``message[name]`` gives a column of a sample topic, or a field of any topic."""

    topic: str
    fields: Fields
    data: NDArray[np.float64]
    """(n, columns), read-only. It has no rows unless this is a sample topic."""
    missed_messages: int = 0
    """Messages of this topic that were published, but dropped or skipped, right before this one."""
    missed_samples: int = 0
    """Samples missing right before this message: in those messages, or lost by the device.

    A window has a row of NaN for each sample that is missing within it, and counts those.
    """
    restarted: bool = False
    """This is the topic's first message of a new run of the daemon, whose indices start afresh."""

    @property
    def columns(self) -> list[str]:
        return list(self.fields.get("columns", ()))

    def __getitem__(self, name: str) -> Any:
        columns = self.fields.get("columns", ())
        if name in columns:
            return self.data[:, columns.index(name)]
        try:
            return self.fields[name]
        except KeyError as error:
            error.add_note(f"A message of {self.topic} has: {', '.join(self)}.")
            raise

    def __contains__(self, name: object) -> bool:
        return name in self.fields or name in self.columns

    def __iter__(self) -> Iterator[str]:
        """The names that ``message[name]`` takes."""
        return iter([*self.columns, *self.fields])

    def __repr__(self) -> str:
        parts = [self.topic]
        if self.columns:
            parts.append(f"{len(self.data)} rows from {self.fields.get('first')}")
            parts.append(f"columns {' '.join(self.columns)}")
        for name in _TELLING:
            if name in self.fields:
                parts.append(f"{name}={_BRIEF.repr(self.fields[name])}")
        for name in ("missed_messages", "missed_samples", "restarted"):
            if getattr(self, name):
                parts.append(f"{name}={getattr(self, name)}")
        return f"<Message {', '.join(parts)}>"

    def to_pandas(self) -> "DataFrame":
        """A row for each sample, by its index. Any other message is one row of its fields."""
        if self.columns:
            index = self.fields["first"] + np.arange(len(self.data))
            return samples_frame(index, self.data, self.columns)
        row = {name: value for name, value in self.fields.items() if name not in _NUMBERING}
        if self.topic == "metrics":
            row.update(row.pop("metrics"))
        return load_pandas().DataFrame([row])

    def take_place_of(self, skipped: "Message") -> None:
        """Count an earlier message, which will not be delivered, as missed before this one."""
        if skipped["run"] != self["run"]:
            self.restarted = True
            return
        self.missed_messages += skipped.missed_messages + 1
        self.missed_samples += skipped.missed_samples + len(skipped.data)
        self.restarted |= skipped.restarted


NO_ROWS = np.empty((0, 0))


def samples_frame(
    index: NDArray[np.int64], rows: NDArray[np.float64], columns: Sequence[str]
) -> "DataFrame":
    pandas = load_pandas()
    samples = pandas.Index(index, name="sample")
    return pandas.DataFrame(rows, index=samples, columns=list(columns), copy=True)


def rows_of(data: bytes, columns: Sequence[str]) -> NDArray[np.float64]:
    return np.frombuffer(data, "<f8").reshape(-1, len(columns))


class Decoder:
    """Decodes one subscriber's messages in order, and counts what lies between them."""

    def __init__(self) -> None:
        self._run: str | None = None
        self._is_later_run = False
        self._next: dict[str, tuple[int, int]] = {}
        # msgpack interns every key. If the keys died between messages, Python would keep rebuilding
        # its table of interned strings, at a cost of megabytes. Metrics have three sources.
        self._recent: dict[str, deque[Fields]] = defaultdict(lambda: deque(maxlen=3))

    def decode(self, topic: str, payload: bytes) -> Message:
        fields = unpack(payload)
        self._recent[topic].append(fields)
        message = Message(topic, fields, NO_ROWS)
        if fields["run"] != self._run:
            self._is_later_run = self._run is not None
            self._run, self._next = fields["run"], {}
        first = fields["first"] if "data" in fields else 0
        if "data" in fields:
            message.data = rows_of(fields["data"], fields["columns"])
        if expected := self._next.get(topic):
            message.missed_messages = fields["seq"] - expected[0]
            message.missed_samples = first - expected[1]
        else:
            message.restarted = self._is_later_run
        self._next[topic] = fields["seq"] + 1, first + len(message.data)
        return message
