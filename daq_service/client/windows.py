"""The last seconds of each topic that a client hears, with a row of NaN for each lost sample."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq_service.wire.format import VERSION, Fields
from daq_service.wire.message import Message, rows_of
from daq_service.wire.recent import KEPT_S, Block, RecentRows, Span


class Windows:
    """It holds rows of the present run only."""

    def __init__(self) -> None:
        self.run: str | None = None
        self.rig_topics: list[str] | None = None
        """The topics of samples that this run has, once a status has said so."""
        self.is_replay = False
        self.in_step: set[str] = set()
        """The topics that the daemon was asked for, and of which no message was missed since."""
        self.daemon_answers = True
        """False once this run's daemon could not be asked for its rows."""
        self._rows: dict[str, RecentRows] = {}
        self._heard: set[str] = set()
        self._longest_s: dict[str, float] = {}
        self._run_given: dict[str, str | None] = {}

    def add(self, message: Message) -> None:
        topic, fields = message.topic, message.fields
        if fields["run"] != self.run:
            self.run, self.rig_topics, self.daemon_answers = fields["run"], None, True
            self._rows, self._heard, self.in_step = {}, set(), set()
        if "data" in fields:
            rows = self._rows.get(topic) or self._new_rows(topic, fields["columns"])
            # After a device's own gap, the daemon has nothing that would fill it.
            may_have_missed = message.missed_messages or topic not in self._heard
            if may_have_missed and fields["first"] > rows.stop:
                self.in_step.discard(topic)
            self._heard.add(topic)
            rows.add(fields["first"], fields["data"], fields["t_read"])
        elif topic == "status" and fields.get("mode") != "setup":
            self.rig_topics, self.is_replay = fields.get("topics"), fields.get("mode") == "replay"

    def add_answer(self, topic: str, answer: Fields) -> None:
        """What the daemon has answered to `recent`."""
        blocks = [(block["first"], block["data"]) for block in answer["blocks"]]
        if blocks:
            rows = self._rows.get(topic) or self._new_rows(topic, answer["columns"])
            rows.merge(blocks, answer["t_read"])

    def keep(self, topic: str, seconds: float) -> None:
        """From now on, hold enough of the topic for such a window."""
        if seconds > self._longest_s.get(topic, 0.0):
            self._longest_s[topic] = seconds
            self.in_step.discard(topic)
            if topic in self._rows:
                self._rows[topic].kept_s = max(KEPT_S, seconds)

    def stop(self, topic: str) -> int:
        """The index after the topic's newest row."""
        return self._rows[topic].stop if topic in self._rows else 0

    def span(self, topic: str) -> Span:
        return self._rows[topic].span() if topic in self._rows else Span(0.0, 0.0)

    def give(self, topic: str, seconds: float) -> Message:
        """The topic must have a row."""
        rows = self._rows[topic]
        window = _Window(rows.joined(rows.last(seconds)), rows.columns, seconds)
        fields: Fields = {
            "v": VERSION,
            "run": self.run,
            "first": window.first,
            "t_read": rows.t_read,
            "columns": list(rows.columns),
            "gaps": window.gaps(),
        }
        lost = sum(gap["lost"] for gap in fields["gaps"])
        restarted = self._run_given.get(topic, self.run) != self.run
        self._run_given[topic] = self.run
        return Message(topic, fields, window.rows(), missed_samples=lost, restarted=restarted)

    def _new_rows(self, topic: str, columns: Sequence[str]) -> RecentRows:
        rows = self._rows[topic] = RecentRows(columns)
        rows.kept_s = max(KEPT_S, self._longest_s.get(topic, 0.0))
        return rows


class _Window:
    """The samples that were due in the last ``seconds`` of these blocks, or between them."""

    def __init__(self, blocks: list[Block], columns: Sequence[str], seconds: float) -> None:
        self._runs = [(first, rows_of(data, columns)) for first, data in blocks]
        self._index = np.concatenate([first + np.arange(len(rows)) for first, rows in self._runs])
        self._t_s = np.concatenate([rows[:, 0] for _, rows in self._runs])
        oldest, newest = int(self._index[0]), int(self._index[-1])
        period_s = float(self._t_s[-1] - self._t_s[0]) / max(1, newest - oldest)
        # The window begins after the sample that was due ``seconds`` before the newest.
        index = np.concatenate([[oldest - 1], self._index])
        t_s = np.concatenate([[self._t_s[0] - period_s], self._t_s])
        before = round(float(np.interp(self._t_s[-1] - seconds, t_s, index)))
        self.first, self._stop = min(before + 1, newest), newest + 1

    def rows(self) -> NDArray[np.float64]:
        index = np.arange(self.first, self._stop)
        rows = np.full((len(index), self._runs[0][1].shape[1]), np.nan)
        rows[:, 0] = np.interp(index, self._index, self._t_s)
        for first, present in self._runs:
            inside = present[max(0, self.first - first) :]
            start = max(0, first - self.first)
            rows[start : start + len(inside)] = inside
        rows.flags.writeable = False
        return rows

    def gaps(self) -> list[Fields]:
        found, stop = [], self.first
        for first, present in self._runs:
            if first > stop:
                found.append({"first": stop, "lost": first - stop})
            stop = max(stop, first + len(present))
        return found
