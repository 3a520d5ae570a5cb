"""Turns the markers of named streams into marks, and tells of any that may not have become one."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from daq_service.errors import DaqError
from daq_service.lsl.ports import STREAM_PORTS
from daq_service.lsl.sender import CONNECTED, Mark, Sender, State, Stream
from daq_service.lsl.trial_times import TrialTime, TrialTimes
from daq_service.wire.format import Fields

_SEARCH_S, _CHECK_EVERY_S = 2.0, 1.0

_MISSING = (
    "is not there, so its markers are not recorded. Start its program. If that runs on another PC, "
    "check the network and both firewalls."
)
_TROUBLES = {
    State.NO_CLOCK: (
        "does not answer on its UDP port, so its markers' times are uncertain. Open the UDP ports "
        "{ports} in the firewall of {host}."
    ),
    State.NO_DATA: (
        "does not answer on its TCP port, so its markers may not be recorded. Open the TCP ports "
        "{ports} in the firewall of {host}."
    ),
    State.SILENT: (
        "does not answer, so its markers are not recorded. Check the cable and the firewall of "
        "{host}, and whether the program there hangs."
    ),
    State.ENDED: (
        "has ended or lost its connection, and markers sent at that moment may be missing. Start "
        "its program again."
    ),
}
_TOO_LATE = (
    "sent markers that are not in their trial's recording, since they did not reach the daemon "
    "while it ran. They are in the daemon's log. Check the network and this PC's load."
)


@dataclass(frozen=True)
class _Notice:
    stream: str
    says: str
    casts_doubt: bool = True
    """Whether a trial that is running now may lack markers."""


@dataclass(frozen=True)
class _Outcome:
    mark: Mark
    trial_id: str | None = None
    """Of the trial that has recorded it."""
    error: str = ""


def _in_a_thread(work: Callable[[], None]) -> None:
    threading.Thread(target=work, daemon=True).start()


class Markers:
    """Marking waits for the daemon, so it has a thread of its own, and holds up no inlet."""

    def __init__(
        self,
        names: Sequence[str],
        search: Callable[[], Sequence[Stream]],
        ahead_s: float,
        mark: Callable[[str, float], Fields],
        doubt: Callable[[str], object],
        log: Callable[[str], None],
        *,
        now: Callable[[], float] = time.perf_counter,
        start: Callable[[Callable[[], None]], None] = _in_a_thread,
        check_every_s: float = _CHECK_EVERY_S,
    ) -> None:
        self._names, self._search, self._ahead_s = names, search, ahead_s
        self._mark, self._doubt, self._log = mark, doubt, log
        self._now, self._start, self._check_every_s = now, start, check_every_s
        self._searched_at_s = now() + _SEARCH_S
        self.trials = TrialTimes()
        self.senders: tuple[Sender, ...] = ()
        self._work = threading.Event()
        self._in_hand: Mark | None = None
        self._outcomes: deque[_Outcome] = deque()
        self._doubts: deque[str] = deque()
        self._trial: TrialTime | None = None
        """The last to have begun. The losses and the doubts below are those since then."""
        self._losses: dict[tuple[str, str], _Notice] = {}
        self._doubted: set[str] = set()
        start(self._keep_marking)

    def look(self) -> list[str]:
        """Connect to the streams that have appeared. Returns what the operator should know."""
        running = self.trials.running
        if running and running is not self._trial:
            self._trial, self._losses, self._doubted = running, {}, set()
        streams = [stream for stream in self._search() if stream.name in self._names]
        self._note_losses()
        notices = [*self._troubles(streams), *self._losses.values()]
        self._follow(streams)
        if running:
            self._tell_the_recording(notices)
        if self._now() < self._searched_at_s:
            return []
        return [f'The LSL stream "{notice.stream}" {notice.says}' for notice in notices]

    def mark_next(self) -> bool:
        """Passes on one mark of each sender. Returns whether there was any."""
        marked = False
        while self._doubts:
            # The notice stands, whatever becomes of this.
            with contextlib.suppress(DaqError):
                self._doubt(self._doubts.popleft())
        for sender in self.senders:
            mark = self._in_hand = sender.next_mark()
            if mark:
                self._outcomes.append(self._pass_on(mark))
                self._in_hand, marked = None, True
        return marked

    def give_up(self) -> None:
        """The daemon has stopped and takes no more marks, so the log gets those that wait."""
        waiting = [mark for sender in self.senders for mark in sender.give_up()]
        in_hand = self._in_hand
        self._note_losses()
        for mark in filter(None, (in_hand, *waiting)):
            self._log_unrecorded(mark, "the daemon had stopped")

    def _keep_marking(self) -> None:
        while self._work.wait():
            self._work.clear()
            if self.mark_next():
                self._work.set()

    def _pass_on(self, mark: Mark) -> _Outcome:
        try:
            return _Outcome(mark, self._mark(mark.text, mark.t_s).get("trial_id"))
        except DaqError as error:
            return _Outcome(mark, error=str(error))

    def _follow(self, streams: Sequence[Stream]) -> None:
        listed = {stream.uid for stream in streams}
        for sender in self.senders:
            if sender.stream.uid in listed:
                continue
            if sender.is_spent:
                sender.closed.set()
            elif self._is_replaced(sender):
                sender.hang_up()
        self.senders = tuple(sender for sender in self.senders if not sender.closed.is_set())
        known = {sender.stream.uid for sender in self.senders}
        for stream in streams:
            if stream.uid not in known and not _unsuitable(stream):
                self._watch(Sender(stream, self._ahead_s, self._now, self._work.set))

    def _watch(self, sender: Sender) -> None:
        self.senders += (sender,)
        self._start(lambda: sender.watch(self._check_every_s))

    def _is_replaced(self, sender: Sender) -> bool:
        """Whether it is gone, and its program has been started again."""
        return sender.state in (State.SILENT, State.ENDED) and any(
            other.stream.name == sender.stream.name
            and other.found_at_s > sender.worked_at_s
            and other.state in CONNECTED
            for other in self.senders
        )

    def _troubles(self, streams: Sequence[Stream]) -> list[_Notice]:
        notices, absent = [], dict.fromkeys(self._names, _MISSING)
        for stream in streams:
            absent[stream.name] = _unsuitable(stream) or absent[stream.name]
        for sender in self.senders:
            stream, state = sender.stream, sender.state
            if state is not State.FOUND:
                absent.pop(stream.name, None)
            if state not in _TROUBLES or self._is_replaced(sender):
                continue
            says = _TROUBLES[state].format(host=stream.host, ports=STREAM_PORTS)
            # Without the clock none is missing, and each mark says if its own time is in doubt.
            notices.append(_Notice(stream.name, says, casts_doubt=state is not State.NO_CLOCK))
        return notices + [_Notice(name, says) for name, says in absent.items()]

    def _note_losses(self) -> None:
        for sender in self.senders:
            while sender.losses:
                says = sender.losses.popleft()
                self._losses[sender.stream.name, says] = _Notice(sender.stream.name, says)
        for _ in range(len(self._outcomes)):
            self._judge(self._outcomes.popleft())

    def _judge(self, outcome: _Outcome) -> None:
        mark, trial = outcome.mark, self.trials.at(outcome.mark.t_s)
        if outcome.error:
            says = f"sent a marker that was not recorded. {outcome.error}"
            self._losses[mark.stream, "refused"] = _Notice(mark.stream, says)
            self._log_unrecorded(mark, "the daemon did not take it")
        elif trial is None or trial.trial_id == outcome.trial_id:
            return
        elif trial is self.trials.running:
            # It may lie after an end that has yet to be announced.
            self._outcomes.append(outcome)
        else:
            self._losses[mark.stream, "late"] = _Notice(mark.stream, _TOO_LATE, casts_doubt=False)
            self._log_unrecorded(mark, "its trial's recording was not open")

    def _log_unrecorded(self, mark: Mark, why: str) -> None:
        trial = self.trials.at(mark.t_s)
        when = f"t_s {mark.t_s:.4f}"
        if trial:
            when = f"{mark.t_s - trial.began_s:.4f} s of the trial {trial.trial_id}"
        self._log(f'the marker "{mark.text}" of "{mark.stream}" at {when} is not recorded: {why}')

    def _tell_the_recording(self, notices: list[_Notice]) -> None:
        for notice in notices:
            if notice.casts_doubt and notice.stream not in self._doubted:
                self._doubted.add(notice.stream)
                self._doubts.append(f'Markers of the LSL stream "{notice.stream}" may be missing.')
                self._work.set()


def _unsuitable(stream: Stream) -> str:
    if stream.is_own:
        return "is the daemon's own. Name another program's in lsl.markers."
    if not stream.holds_markers:
        return "holds regular samples. Name a stream of markers in lsl.markers."
    return ""
