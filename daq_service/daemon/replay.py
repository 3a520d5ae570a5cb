"""Publishes a file on the daemon's two sockets, so that subscribers need no test mode."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator

import zmq

from daq_service.daemon.network.control import ControlServer
from daq_service.daemon.network.sockets import JOIN_S, Socket, bound
from daq_service.daemon.rig.monitor import Monitor
from daq_service.daemon.status import calibration_report, device_report, status_message, with_absent
from daq_service.errors import RefusedError
from daq_service.pipeline.stages import compile_stages
from daq_service.storage.formats.recorded_findings import recorded_calibrations
from daq_service.storage.playback.player import Player
from daq_service.study.index import trial_at
from daq_service.wire.format import Fields, new_event
from daq_service.wire.publisher import Publisher

_TICK_S = 0.05
# At full speed the blocks are long, and a short queue is enough because nothing is dropped.
_QUEUED_AT_FULL_SPEED = 200
# A subscriber's topics arrive one by one.
_SUBSCRIBING_S = 0.2


class _StoppedError(Exception):
    """The replay was told to stop."""


@contextlib.contextmanager
def open_replay(player: Player, speed: float, stop: threading.Event) -> Iterator["Replay"]:
    """``speed`` is a multiple of real time. Infinity goes as fast as the slowest subscriber."""
    network = player.file.config.network
    options = {"queued": _QUEUED_AT_FULL_SPEED} if speed == math.inf else {}
    with bound(network, **options) as sockets, contextlib.suppress(_StoppedError):
        yield Replay(player, speed, stop, *sockets)


class Replay:
    def __init__(
        self, player: Player, speed: float, stop: threading.Event, publish: Socket, control: Socket
    ) -> None:
        self._joined_at = time.perf_counter() + JOIN_S
        self._amended = trial_at(player.path) if player.file.trial else None
        self._player, self._speed, self._stop, self._socket = player, speed, stop, publish
        publish.xpub_nodrop, publish.sndtimeo = speed == math.inf, round(_TICK_S * 1000)
        self._publisher = Publisher(self._send)
        self._control = ControlServer(control, self._answer, player.file.config.network.keys)
        self._monitors: dict[str, Monitor] = {}
        played = player.file
        self._calibrations = recorded_calibrations(played.trial, played.config, played.config)
        self._position_s = self._status_due = self._serve_due = 0.0
        self._on_status: Callable[[Fields], None] = lambda status: None
        if speed != math.inf:
            compile_stages(player.file.config)

    def wait_for_subscriber(self) -> None:
        while not self._socket.poll(0):
            self._idle(_TICK_S)
        self._joined_at = time.perf_counter() + _SUBSCRIBING_S

    def run(self, loop: bool, on_status: Callable[[Fields], None]) -> None:
        self._on_status = on_status
        while (left_s := self._joined_at - time.perf_counter()) > 0:
            self._idle(left_s)
        try:
            self._play()
            while loop:
                self._publisher.restart()
                self._play()
            self._publish_status()
        except _StoppedError:
            self._socket.xpub_nodrop = False
        self._publisher.fields("event", new_event("stopped", "replay stopped"))
        if self._speed == math.inf and not self._stop.is_set():
            # Closing then waits until every subscriber has all of it.
            self._socket.linger = -1

    def _play(self) -> None:
        file = self._player.file
        self._monitors = {
            name: Monitor(name, kind.health(file.config.devices[name]), lambda _: None)
            for name, kind in file.kinds.items()
        }
        self._publisher.fields("event", new_event("started", self._title()))
        origin = None
        for recorded_s, block in self._player.play(self._publisher, self._speed != math.inf):
            origin = origin or (recorded_s, time.perf_counter())
            self._position_s = recorded_s - self._player.file.origin_s
            self._wait_until(origin[1] + (recorded_s - origin[0]) / self._speed)
            if block and (monitor := self._monitors.get(block.device)):
                monitor.count(block)

    def _title(self) -> str:
        """A file's name has the labels that its trial was recorded with."""
        if self._amended and self._amended.standing_amendments:
            return f"replay of {self._amended.label}, as amended"
        return f"replay of {self._player.path.name}"

    def _wait_until(self, due: float) -> None:
        while True:
            now = time.perf_counter()
            if now >= self._status_due:
                self._status_due = now + 1.0
                self._publish_status()
            if now >= self._serve_due:
                self._serve_due = now + _TICK_S
                self._idle(0.0)
            if now >= due:
                return
            time.sleep(min(due - now, _TICK_S))

    def _idle(self, wait_s: float) -> None:
        if self._stop.is_set():
            raise _StoppedError
        self._control.serve(wait_s)

    def _send(self, topic: bytes, payload: bytes) -> None:
        while True:
            try:
                self._socket.send(topic, zmq.SNDMORE)
                break
            except zmq.Again:
                self._idle(0.0)
        self._socket.send(payload)

    def _publish_status(self) -> None:
        # Subscriptions pile up unless they are read.
        while self._socket.poll(0):
            self._socket.recv()
        self._publisher.fields("status", status := self._status())
        self._on_status(status)
        for monitor in self._monitors.values():
            monitor.next_second()

    def _answer(self, command: str, args: Fields) -> Fields:
        if command != "status":
            raise RefusedError("This is a replay, which takes no commands. Use `daq run` for that.")
        return self._status()

    def _status(self) -> Fields:
        config, trial, devices = self._player.file.config, self._player.file.trial, {}
        for name, kind in self._player.file.kinds.items():
            state, known = "starting", self._player.stages.shown(name, kind)
            if (monitor := self._monitors.get(name)) and monitor.last:
                state = "running"
                known |= monitor.report(monitor.last.t_read)
                known |= {"rate_hz": monitor.last.rate_hz, "description": "replayed"}
            if name in self._calibrations:
                known |= calibration_report(self._calibrations[name])
            devices[name] = device_report(kind.name, state, **known)
        running = None
        if trial and self._amended and self._monitors and self._position_s >= 0:
            running = {
                "trial_id": self._player.file.trial_id,
                "subject": self._amended.subject or trial.subject,
                "condition": self._amended.condition or trial.condition,
                "visit": self._amended.visit,
                "duration_s": trial.duration_s,
                "elapsed_s": self._position_s,
                "file": str(self._player.path.absolute()),
            }
        parts = {"trial": running, "net": self._player.stages.net_shown()}
        return status_message(
            config, "replay", with_absent(devices), [], self._player.topics, **parts
        )
