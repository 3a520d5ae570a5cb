"""Publishes a file on the daemon's two sockets, so that subscribers need no test mode."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import zmq

from daq_service.config import NetworkConfig
from daq_service.daemon.network import requests
from daq_service.daemon.network.audience import Audience
from daq_service.daemon.network.control import ControlServer
from daq_service.daemon.network.latecomers import recent_rows
from daq_service.daemon.network.sockets import JOIN_S, Socket, addresses_of, bound
from daq_service.daemon.pace import Pace, as_multiple
from daq_service.daemon.replay_status import ReplayStatus
from daq_service.errors import RefusedError
from daq_service.pipeline.stages import compile_stages
from daq_service.storage.playback.one_pass import Pass, Step
from daq_service.storage.playback.player import Player
from daq_service.wire.format import Fields, new_event
from daq_service.wire.publisher import Publisher
from daq_service.wire.recent import Recent

_TICK_S = 0.05
# At full speed the blocks are long, and a short queue is enough because nothing is dropped.
_QUEUED_AT_FULL_SPEED = 200
# A subscriber's topics arrive one by one.
_SUBSCRIBING_S = 0.2
# How long the start may wait for the checkpoints. A seek beyond them makes the rest.
_SURVEY_S = 15.0
# A slider's end, or a trial's duration, lies a little beyond the last sample.
_SEEK_SLACK_S = 0.5
_COMMANDS = ("status", "recent", "marks", "replay_pause", "replay_play", "replay_seek")


class _StoppedError(Exception):
    """The replay was told to stop."""


class _MovedError(Exception):
    """A command has begun another run, so what was being published is given up."""


@dataclass
class _Run:
    publisher: Publisher
    playing: Pass
    steps: Iterator[Step]
    position_s: float
    """On the samples' clock."""
    is_asked_for: bool = False
    """Whether a command began it. Such a run is announced even while the replay is paused."""
    ended: bool = False


@contextlib.contextmanager
def open_replay(
    player: Player,
    speed: float,
    stop: threading.Event,
    paused: bool = False,
    network: NetworkConfig | None = None,
) -> Iterator["Replay"]:
    """``speed`` is a multiple of real time. Infinity goes as fast as the slowest subscriber."""
    network = network or player.file.config.network
    options = {"queued": _QUEUED_AT_FULL_SPEED} if speed == math.inf else {}
    with bound(network, **options) as sockets, contextlib.suppress(_StoppedError):
        yield Replay(player, Pace(speed, paused), stop, sockets, network.keys)


class Replay:
    def __init__(
        self,
        player: Player,
        pace: Pace,
        stop: threading.Event,
        sockets: tuple[Socket, Socket],
        keys: str,
    ) -> None:
        publish, control = sockets
        player.refuse_if_empty()
        self.addresses = addresses_of(publish, control)
        self._joined_at = time.perf_counter() + JOIN_S
        self._player, self._pace, self._stop, self._socket = player, pace, stop, publish
        publish.xpub_nodrop, publish.sndtimeo = self._is_at_full_speed, round(_TICK_S * 1000)
        self._audience = Audience(publish, keys)
        self._control = ControlServer(control, self._answer, keys)
        self._status = ReplayStatus(player)
        self._status_due = self._serve_due = 0.0
        self._has_news = self._has_moved = False
        self._on_status: Callable[[Fields], None] = lambda status: None
        self._run = self._first_run()
        if not self._is_at_full_speed:
            compile_stages(player.file.config)
        if pace.paused or not self._is_at_full_speed:
            player.prepare_for_seeking(_SURVEY_S)

    @property
    def _is_at_full_speed(self) -> bool:
        return self._pace.speed == math.inf

    def wait_for_subscriber(self) -> None:
        while not self._audience.update():
            with contextlib.suppress(_MovedError):
                self._idle(_TICK_S)
        self._joined_at = time.perf_counter() + _SUBSCRIBING_S

    def run(self, loop: bool, on_status: Callable[[Fields], None], stay: bool = False) -> None:
        """With ``stay``, it goes on answering at the end, until it is moved or told to stop."""
        self._on_status = on_status
        try:
            while not self._play_on(loop, stay):
                pass
        except _StoppedError:
            self._socket.xpub_nodrop = False
            if not self._run.ended:
                self._say_stopped()
            return
        if self._is_at_full_speed:
            # Closing then waits until every subscriber has all of it.
            self._socket.linger = -1

    def _play_on(self, loop: bool, stay: bool) -> bool:
        """Play the present run. Returns whether the replay is over, and not begun afresh."""
        try:
            while not self._pace.paused and (left_s := self._joined_at - time.perf_counter()) > 0:
                self._idle(min(left_s, _TICK_S))
            self._play()
            if loop:
                self._run = self._first_run()
                return False
            self._run.ended = True
            self._publish_status()
            self._say_stopped()
            if stay:
                self._wait_until(lambda: math.inf)
        except _MovedError:
            return False
        return True

    def _play(self) -> None:
        run, pace = self._run, self._pace
        if pace.paused and not run.is_asked_for:
            self._wait_while_paused()
        self._status.begin_run()
        self._run.publisher.fields("event", new_event("started", self._status.title))
        self._has_news = True
        for recorded_s, block in run.steps:
            self._wait_until(partial(pace.left_s, recorded_s))
            run.playing.as_read = not self._is_at_full_speed
            if block:
                self._status.count(block)
            if block and block.device in self._player.file.timekeepers:
                run.position_s = max(run.position_s, float(block.rows[-1, 0]))
        self._wait_while_paused()
        self._player.finish(run.playing, must_have_played=not run.is_asked_for)

    def _wait_while_paused(self) -> None:
        self._wait_until(lambda: math.inf if self._pace.paused else 0.0)

    def _first_run(self) -> _Run:
        publisher = Publisher(self._send, recent=Recent())
        playing = self._player.new_pass(publisher)
        playing.as_read = not self._is_at_full_speed
        self._pace.move_to(None)
        return _Run(publisher, playing, playing.steps(), self._player.span_s[0])

    def _run_from(self, t_s: float) -> _Run:
        publisher = Publisher(self._send, recent=Recent())
        playing = self._player.new_pass(publisher, from_s=t_s)
        steps = playing.steps()
        # Getting to the first step computes all that leads up to it.
        first = list(islice(steps, 1))
        start_s, end_s = self._player.span_s
        position_s = min(max(t_s, start_s), end_s)
        self._pace.move_to(position_s)
        return _Run(publisher, playing, chain(first, steps), position_s, is_asked_for=True)

    def _say_stopped(self) -> None:
        self._run.publisher.fields("event", new_event("stopped", "replay stopped"))

    def _wait_until(self, left_s: Callable[[], float]) -> None:
        """Publish the status and answer commands, which may change how long there is to wait."""
        while True:
            now = time.perf_counter()
            if now >= self._status_due:
                self._status_due = now + 1.0
                self._on_status(self._publish_status())
                self._status.next_second()
                self._audience.evict()
            elif self._has_news:
                self._publish_status()
            if now >= self._serve_due:
                self._serve_due = now + _TICK_S
                self._idle(0.0)
            wait_s = left_s()
            if not wait_s > 0:
                return
            if wait_s > _TICK_S:
                self._idle(_TICK_S / 2)
            else:
                # A socket's wait is rounded to the system's timer, and a sleep is not.
                time.sleep(wait_s)

    def _idle(self, wait_s: float) -> None:
        if self._stop.is_set():
            raise _StoppedError
        self._control.serve(wait_s)
        self._audience.update()
        self._has_news |= self._audience.take_wish_for_status()
        if self._has_moved:
            self._has_moved = False
            raise _MovedError

    def _send(self, topic: bytes, payload: bytes) -> None:
        while True:
            try:
                self._socket.send(topic, zmq.SNDMORE)
                break
            except zmq.Again:
                self._idle(0.0)
        self._socket.send(payload)

    def _publish_status(self) -> Fields:
        self._has_news = False
        status = self._status_message()
        self._run.publisher.fields("status", status)
        return status

    def _status_message(self) -> Fields:
        return self._status.message(self._run.playing, self._transport())

    def _transport(self) -> Fields:
        """The status's part `replay`."""
        origin_s, (start_s, end_s) = self._player.file.origin_s, self._player.span_s
        return {
            "run": self._run.publisher.run,
            "name": self._status.name,
            "position_s": self._run.position_s - origin_s,
            "start_s": start_s - origin_s,
            "end_s": end_s - origin_s,
            "speed": "max" if self._is_at_full_speed else self._pace.speed,
            "paused": self._pace.paused,
            "ended": self._run.ended,
        }

    def _answer(self, command: str, args: Fields) -> Fields:
        if command not in _COMMANDS:
            raise RefusedError(
                f"This is a replay, which takes only {', '.join(_COMMANDS)}. Use `daq run` for "
                "other commands."
            )
        match request := requests.parse_request(command, args):
            case requests.Status():
                return self._status_message()
            case requests.Recent():
                return recent_rows(self._run.publisher, request, self._player.topics)
            case requests.Marks():
                return self._marks()
            case requests.ReplayPause():
                self._change_pace(self._pace.speed, paused=True)
            case requests.ReplayPlay():
                self._go_on(request)
            case requests.ReplaySeek():
                self._seek(request.t_s)
        self._has_news = True
        return self._transport() | {"t_s": time.perf_counter()}

    def _marks(self) -> Fields:
        file, recent = self._player.file, self._run.publisher.recent or Recent()
        return recent.marks_answer(file.trial_id or None, file.origin_s)

    def _change_pace(self, speed: float, paused: bool) -> None:
        self._pace.change(speed, paused, self._run.position_s)
        self._socket.xpub_nodrop = self._is_at_full_speed

    def _go_on(self, request: requests.ReplayPlay) -> None:
        self._change_pace(as_multiple(request.speed or self._pace.speed), paused=False)
        if self._run.ended:
            self._run, self._has_moved = self._first_run(), True

    def _seek(self, t_s: float) -> None:
        origin_s, (start_s, end_s) = self._player.file.origin_s, self._player.span_s
        wanted_s = origin_s + t_s
        if wanted_s < start_s - _SEEK_SLACK_S or wanted_s > end_s + _SEEK_SLACK_S:
            raise RefusedError(
                f"The replay has no moment {t_s:g} s. Choose one from {start_s - origin_s:.2f} to "
                f"{end_s - origin_s:.2f} s, counted from the trial's start."
            )
        self._run, self._has_moved = self._run_from(wanted_s), True
