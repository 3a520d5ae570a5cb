"""The ways to receive, written once for both clients.

Each is a generator that yields whenever it has to wait: a number of seconds, within which the
client is to take one message into the inbox, or an ``Ask``. A message leaves the inbox only after
the last wait, so any wait may be given up.
"""

import time
from collections.abc import Generator
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeVar

from daq_service.client.inbox import Inbox
from daq_service.errors import InputError, NoAnswerError
from daq_service.wire.format import Fields, is_sample_topic
from daq_service.wire.message import Message
from daq_service.wire.recent import KEPT_S, for_earlier_rows

LONGEST_WINDOW_S = 3600.0
# A backlog waits in several buffers, and the next takes a moment to move up.
_BACKLOG_MESSAGES, _MOVING_UP_S = 50, 0.002
# A full queue drops the newest messages, so after so long a backlog they may be missing.
_OVERFLOW_MESSAGES = 500
_NEW_RUN_S = 2.0


@dataclass(frozen=True)
class Ask:
    """The client sends back the command's answer, or None if it gets none."""

    command: str
    args: Fields


Result = TypeVar("Result")
Steps = Generator[float | Ask, Any, Result]


class Receiving:
    def __init__(self, inbox: Inbox, timeout_s: float) -> None:
        self._inbox, self._timeout_s = inbox, timeout_s
        self._restarted_run: str | None = None
        self._sources_told: set[str] = set()
        """Those that have been given a message that says that this run is new."""

    def next(self, timeout_s: float | None) -> Steps[Message | None]:
        inbox = self._inbox
        deadline = time.perf_counter() + (self._timeout_s if timeout_s is None else timeout_s)
        while True:
            inbox.refuse_if_closed()
            if inbox.queue:
                if message := inbox.pop():
                    return message
            elif (left_s := deadline - time.perf_counter()) > 0:
                yield left_s
            elif not inbox.take(0.0):
                return None

    def begin_iterating(self) -> None:
        self._inbox.refuse_if_closed()
        self._inbox.stopped, self._inbox.heard_at = False, time.perf_counter()

    def next_until_stopped(self) -> Steps[Message | None]:
        """None once the daemon has stopped, or the client has been closed."""
        inbox = self._inbox
        while not (inbox.stopped or inbox.is_closed):
            if not inbox.queue:
                yield from self._hear()
            elif message := inbox.pop():
                return message
        return None

    def latest(self, timeout_s: float | None, by_source: bool) -> Steps[dict[str, Message]]:
        inbox = self._inbox
        deadline = time.perf_counter() + (self._timeout_s if timeout_s is None else timeout_s)
        while True:
            yield from self._take_waiting()
            newest = self._newest(by_source)
            left_s = deadline - time.perf_counter()
            if newest or left_s <= 0:
                return newest
            if not inbox.queue:
                yield left_s

    def _newest(self, by_source: bool) -> dict[str, Message]:
        """Empty the queue. Whatever an earlier run left in it is of no more use."""
        newest: dict[str, Message] = {}
        run = None
        while self._inbox.queue:
            message = self._inbox.pop()
            if message is None:
                continue
            if message["run"] != run:
                run = message["run"]
                newest.clear()
            name = message.topic
            if by_source and name == "metrics":
                name = f"metrics.{message['source']}"
                self._tell_each_source_of_restart(message)
            if name in newest:
                message.take_place_of(newest[name])
            newest[name] = message
        return newest

    def _tell_each_source_of_restart(self, metrics: Message) -> None:
        if metrics.restarted:
            self._restarted_run, self._sources_told = metrics["run"], set()
        if metrics["run"] == self._restarted_run and metrics["source"] not in self._sources_told:
            metrics.restarted = True
            self._sources_told.add(metrics["source"])

    def window(self, topic: str, seconds: float, partial: bool) -> Steps[Message]:
        _check_window(topic, seconds)
        inbox, windows = self._inbox, self._inbox.windows
        windows.keep(topic, seconds)
        inbox.listen([topic])
        yield from self._take_for_windows()
        if windows.is_replay:
            yield from self._await_the_replays_run()
        stop, grown_at = None, 0.0
        while True:
            yield from self._gather(topic, seconds)
            now, span = time.perf_counter(), windows.span(topic)
            if windows.stop(topic) != stop:
                stop, grown_at = windows.stop(topic), now
            if stop and (partial or span.covers(seconds)):
                break
            left_s = grown_at + self._timeout_s - now
            if left_s <= 0:
                raise self._too_few(topic, span.seconds, seconds)
            yield left_s
        if now - inbox.heard_at > self._timeout_s:
            raise inbox.endpoint.silence()
        return windows.give(topic, seconds)

    def _await_the_replays_run(self) -> Steps[None]:
        """Anybody may have moved it just now, and then the old run's rows are all that is here."""
        windows, heard = self._inbox.windows, self._inbox.windows.run
        status = yield from self._ask("status", {})
        if not (status and status.get("replay")):
            return
        deadline = time.perf_counter() + _NEW_RUN_S
        while windows.run != status["replay"]["run"]:
            left_s = deadline - time.perf_counter()
            if left_s <= 0:
                # With no new run at all, the control address is another daemon's.
                windows.daemon_answers = windows.run != heard
                return
            yield left_s

    def _gather(self, topic: str, seconds: float) -> Steps[None]:
        """Take what has come, and ask the daemon for what came before or was missed."""
        windows = self._inbox.windows
        yield from self._take_for_windows()
        if windows.rig_topics is not None and topic not in windows.rig_topics:
            topics = ", ".join(windows.rig_topics)
            raise InputError(f'This rig has no topic "{topic}". Choose from {topics}.')
        if windows.run is not None and topic not in windows.in_step:
            run = windows.run
            yield from self._fetch_rows(topic, seconds)
            if windows.run == run:
                windows.in_step.add(topic)
            # More has come meanwhile: seconds of it, if there was no answer.
            yield from self._take_for_windows()

    def _fetch_rows(self, topic: str, seconds: float) -> Steps[None]:
        windows = self._inbox.windows
        args: Fields | None = {"topic": topic, "seconds": float(seconds)}
        while args:
            answer = yield from self._ask("recent", args)
            # The control address may be another daemon's, or the run may just have ended.
            if answer is None or answer["run"] != windows.run:
                return
            windows.add_answer(topic, answer)
            args = for_earlier_rows(args, answer)

    def _ask(self, command: str, args: Fields) -> Steps[Fields | None]:
        """Each try at a daemon that does not answer takes seconds, so a run gets only one."""
        windows, run = self._inbox.windows, self._inbox.windows.run
        if not windows.daemon_answers:
            return None
        answer: Fields | None = yield Ask(command, args)
        if answer is None and windows.run == run:
            windows.daemon_answers = False
        return answer

    def _take_for_windows(self) -> Steps[None]:
        count = yield from self._take_waiting()
        if count > _OVERFLOW_MESSAGES:
            self._inbox.windows.in_step.clear()

    def _too_few(self, topic: str, held_s: float, seconds: float) -> NoAnswerError:
        if self._inbox.windows.run is None:
            return self._inbox.endpoint.silence()
        return NoAnswerError(
            f"No sample of {topic} has come for {self._timeout_s:g} s, and there are only "
            f"{held_s:.2f} s of the {seconds:g} s that were asked for. Check that the device or "
            f"the replay runs, or take what there is with partial=True. Only {KEPT_S:g} s are kept "
            "from before a seek, or before the client came."
        )

    def _take_waiting(self) -> Steps[int]:
        """Take all that has come, and count it. A sender that keeps up ends this by the timeout."""
        inbox, count = self._inbox, 0
        deadline = time.perf_counter() + self._timeout_s
        while not count or time.perf_counter() < deadline:
            if not inbox.take(0.0):
                if count < _BACKLOG_MESSAGES:
                    break
                heard_at = inbox.heard_at
                yield _MOVING_UP_S
                if inbox.heard_at == heard_at:
                    break
            count += 1
        return count

    def _hear(self) -> Steps[None]:
        """Wait for any message, and raise if the daemon has been silent for too long."""
        inbox = self._inbox
        left_s = inbox.heard_at + self._timeout_s - time.perf_counter()
        if left_s > 0:
            yield left_s
        elif not inbox.take(0.0):
            raise inbox.endpoint.silence()


def _check_window(topic: str, seconds: float) -> None:
    if not is_sample_topic(topic):
        raise InputError(
            f"A window is of one topic of samples, and {topic!r} is none. Give one such as "
            '"plate.cop".'
        )
    if not (isinstance(seconds, Real) and 0 < seconds <= LONGEST_WINDOW_S):
        raise InputError(
            f"A window cannot be {seconds!r} s long. Give a number above 0, up to "
            f"{LONGEST_WINDOW_S:g}."
        )
