"""A daemon's two sockets, on which a test publishes what it likes."""

import contextlib
import threading

import numpy as np

from daq_service.config import NetworkConfig
from daq_service.daemon.network import requests
from daq_service.daemon.network.control import ControlServer
from daq_service.daemon.network.latecomers import recent_rows
from daq_service.daemon.network.sockets import addresses_of, bound
from daq_service.errors import RefusedError
from daq_service.wire.format import new_event
from daq_service.wire.publisher import Publisher
from daq_service.wire.recent import Recent
from tests.daemon_process import PATIENCE_S


class ScriptedDaemon:
    """Sample k is taken at k ms, and its `ap_mm` is k."""

    def __init__(self, publish, control):
        self.socket, self.addresses = publish, addresses_of(publish, control)
        self.dropping, self.has_recent, self.asked = False, True, []
        self.publisher = Publisher(self._send, recent=Recent())

    def _send(self, *frames):
        if not self.dropping:
            self.socket.send_multipart(frames)

    def answer(self, command, args):
        self.asked.append(command)
        if command == "recent" and self.has_recent:
            return recent_rows(self.publisher, requests.parse_request(command, args), ["plate.cop"])
        if command == "mark":
            return args
        raise RefusedError(f'There is no command "{command}".')

    def client(self, kind, timeout_s=PATIENCE_S):
        client = kind(*self.addresses, topics=["plate.cop"], timeout_s=timeout_s)
        self._await_subscriptions(["plate.cop", "status", "event"])
        return client

    def subscribe(self, client, topics):
        client.subscribe(topics)
        self._await_subscriptions(set(topics) - {"status", "event"})

    def _await_subscriptions(self, topics):
        awaited = {b"\x01" + topic.encode() for topic in topics}
        while awaited:
            awaited.discard(self.socket.recv())

    def send(self, first, n=10):
        index = np.arange(first, first + n)
        rows = np.column_stack([index / 1000, index])
        self.publisher.samples("plate.cop", ["t_s", "ap_mm"], first, rows, 0.0)

    def stop(self):
        self.publisher.fields("event", new_event("stopped", ""))


@contextlib.contextmanager
def scripted_daemon():
    anywhere, done = "tcp://127.0.0.1:0", threading.Event()
    with bound(NetworkConfig(anywhere, anywhere), queued=0) as (publish, control):
        daemon = ScriptedDaemon(publish, control)
        server = ControlServer(control, daemon.answer)

        def serve():
            while not done.is_set():
                server.serve(0.01)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield daemon
        finally:
            done.set()
            thread.join()
            publish.linger = 0
