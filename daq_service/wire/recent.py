"""The last seconds of what was published: for a client's window, and for one who comes late."""

import math
import struct
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgpack

from daq_service.wire.format import MAX_FRAME_BYTES, Fields, belongs_in

KEPT_S = 30.0
_KEPT_MARKS = 5000
_ANSWER_BYTES = MAX_FRAME_BYTES // 2
_BLOCKS_BETWEEN_TRIMS = 32
_VALUE = struct.Struct("<d")

Block = tuple[int, bytes]
"""The index of a first row, and consecutive rows as the wire has them."""


class Span(NamedTuple):
    """How long some rows last, with their gaps, if each lasts one period."""

    seconds: float
    period_s: float

    def covers(self, seconds: float) -> bool:
        return self.seconds >= seconds - self.period_s / 2


class RecentRows:
    """One topic's newest rows within one run. It holds at least ``kept_s`` of them."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = list(columns)
        self.kept_s = KEPT_S
        self.stop = 0
        """The index after the newest row."""
        self.t_read = math.nan
        self._row_bytes = _VALUE.size * len(columns)
        self._blocks: deque[Block] = deque()
        self._trim_at = _BLOCKS_BETWEEN_TRIMS

    def add(self, first: int, data: bytes, t_read: float) -> None:
        """Rows that it has already are left out."""
        if first < self.stop:
            first, data = self.stop, data[(self.stop - first) * self._row_bytes :]
        if not data:
            return
        self._blocks.append((first, data))
        self.stop, self.t_read = first + len(data) // self._row_bytes, t_read
        if len(self._blocks) >= self._trim_at:
            self._trim()

    def merge(self, blocks: Iterable[Block], t_read: float) -> None:
        """Add rows from anywhere in the run. ``t_read`` counts if they are the newest."""
        had_stop, had_t_read = self.stop, self.t_read
        ordered = sorted([*self._blocks, *blocks], key=lambda block: block[0])
        self._blocks, self.stop = deque(), 0
        for first, data in ordered:
            self.add(first, data, t_read)
        if self.stop == had_stop:
            self.t_read = had_t_read

    def span(self) -> Span:
        if not self._blocks:
            return Span(0.0, 0.0)
        oldest = self._blocks[0]
        span_s = self._end_s(self._blocks[-1]) - _start_s(oldest)
        period_s = span_s / max(1, self.stop - 1 - oldest[0])
        return Span(span_s + period_s, period_s)

    def last(self, seconds: float) -> list[Block]:
        """The blocks of the last seconds, from the one in which those begin."""
        # Another thread may add to them meanwhile.
        blocks = list(self._blocks)
        if not blocks:
            return []
        begin_s = self._end_s(blocks[-1]) - seconds
        for number in range(len(blocks) - 1, 0, -1):
            if _start_s(blocks[number]) <= begin_s:
                return blocks[number:]
        return blocks

    def joined(self, blocks: Iterable[Block]) -> list[Block]:
        """One block for each stretch without a gap."""
        runs: list[tuple[int, list[bytes]]] = []
        stop = None
        for first, data in blocks:
            if first != stop:
                runs.append((first, []))
            runs[-1][1].append(data)
            stop = first + len(data) // self._row_bytes
        return [(first, b"".join(parts)) for first, parts in runs]

    def _trim(self) -> None:
        blocks = self._blocks
        begin_s = self._end_s(blocks[-1]) - self.kept_s
        # A time that is no number must not keep the rows after it for ever.
        while len(blocks) > 1 and not _start_s(blocks[1]) > begin_s:
            blocks.popleft()
        self._trim_at = len(blocks) + _BLOCKS_BETWEEN_TRIMS

    def _end_s(self, block: Block) -> float:
        return float(_VALUE.unpack_from(block[1], len(block[1]) - self._row_bytes)[0])


def _start_s(block: Block) -> float:
    return float(_VALUE.unpack_from(block[1])[0])


class Recent:
    """What a publisher keeps of one run, to answer the commands `recent` and `marks`."""

    def __init__(self) -> None:
        self.rows: dict[str, RecentRows] = {}
        self.marks: deque[Fields] = deque(maxlen=_KEPT_MARKS)

    def add_rows(
        self, topic: str, columns: Sequence[str], first: int, data: bytes, t_read: float
    ) -> None:
        rows = self.rows.get(topic)
        if rows is None:
            rows = self.rows[topic] = RecentRows(columns)
        rows.add(first, data, t_read)

    def rows_answer(self, topic: str, seconds: float, before: int | None) -> Fields:
        """The newest rows that fit into one answer. ``more`` says that earlier ones did not."""
        rows = self.rows.get(topic) or RecentRows(["t_s"])
        wanted = [block for block in rows.last(seconds) if before is None or block[0] < before]
        fitting = _newest_that_fit([len(data) for _, data in wanted])
        blocks = rows.joined(wanted[len(wanted) - fitting :])
        return {
            "columns": rows.columns,
            "t_read": rows.t_read,
            "blocks": [{"first": first, "data": data} for first, data in blocks],
            "more": fitting < len(wanted),
        }

    def marks_answer(self, trial_id: str | None, began_s: float) -> Fields:
        """Those of one trial. A mark from the trigger line names no trial, so its time decides."""
        kept = list(self.marks)
        own = [
            mark
            for mark in kept
            if belongs_in(mark, trial_id) and ("trial_id" in mark or mark["t_s"] >= began_s)
        ]
        fitting = _newest_that_fit([len(msgpack.packb(mark)) for mark in own])
        marks = sorted(own[len(own) - fitting :], key=lambda mark: mark["t_s"])
        may_have_forgotten = len(own) == _KEPT_MARKS
        complete = fitting == len(own) and not may_have_forgotten
        return {"trial_id": trial_id, "marks": marks, "complete": complete}


def for_earlier_rows(args: Fields, answer: Fields) -> Fields | None:
    """The next arguments of `recent`, if this answer to ``args`` could not hold all rows."""
    if not answer["more"]:
        return None
    return args | {"before": answer["blocks"][0]["first"]}


def _newest_that_fit(sizes: list[int]) -> int:
    total = 0
    for count, size in enumerate(reversed(sizes)):
        total += size
        if total > _ANSWER_BYTES:
            return count
    return len(sizes)
