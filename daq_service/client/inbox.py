"""A subscriber's socket, and the messages that have left it but have not been delivered."""

import math
import time
from collections import deque
from collections.abc import Iterable

import zmq

from daq_service.client.windows import Windows
from daq_service.errors import DaqError, InputError
from daq_service.wire.control import Endpoint
from daq_service.wire.format import QUEUED_MESSAGES, Topics, chosen_topics
from daq_service.wire.message import Decoder, Message

# The base class's method does not wait for an event loop, whichever kind of socket it is given.
_recv = zmq.Socket.recv
_AT_ONCE = int(zmq.DONTWAIT)


class Inbox:
    """Every message passes through here, so a wait that is given up loses none."""

    def __init__(self, socket: "zmq.Socket[bytes]", endpoint: Endpoint) -> None:
        self.socket, self.endpoint = socket, endpoint
        self.topics = Topics()
        """Those that are delivered. The socket hears more."""
        self.windows = Windows()
        self.queue: deque[Message] = deque()
        self.most_queued: float = QUEUED_MESSAGES
        self.heard_at = time.perf_counter()
        self.stopped = False
        """Whether the message that last left the queue said that the daemon has stopped."""
        self.moved_at_s = -math.inf
        """When this client last had a replay go on, on its clock. An earlier end is past."""
        self.is_closed = False
        self._subscribed: set[str] = set()
        self._decoder = Decoder()
        self._dropped: dict[str, Message] = {}

    def close(self) -> None:
        self.is_closed = True
        self.queue.clear()
        self.socket.close(linger=0)

    def refuse_if_closed(self) -> None:
        if self.is_closed:
            raise DaqError("The client is closed. Use it inside its `with` block, or make another.")

    def subscribe(self, names: Iterable[str]) -> None:
        chosen = chosen_topics(names)
        if chosen:
            self.listen(chosen)
            self.topics = Topics({*self.topics, *chosen})

    def listen(self, topics: Iterable[str]) -> None:
        """Have the socket hear these topics, whether or not they are delivered."""
        self.refuse_if_closed()
        is_connected = bool(self._subscribed)
        # Status and events tell a quiet topic from a daemon that has died or stopped.
        for topic in {*topics, "event", "status"} - self._subscribed:
            self.socket.subscribe(topic)
            self._subscribed.add(topic)
        if not is_connected:
            self.endpoint.connect(self.socket)

    def take(self, wait_s: float) -> bool:
        """Move one message from the socket in here. False if none came in time."""
        self.refuse_if_closed()
        flags = _AT_ONCE
        if wait_s > 0:
            self.socket.rcvtimeo, flags = math.ceil(wait_s * 1000), 0
        try:
            topic = _recv(self.socket, flags).decode(errors="replace")
        except zmq.Again:
            return False
        try:
            message = self._decoder.decode(topic, _recv(self.socket, flags))
            self.windows.add(message)
        except (ValueError, KeyError, TypeError, zmq.Again) as error:
            raise InputError(
                f"A message from {self.endpoint.address} cannot be read: {error}. Check that "
                "daq-service publishes there."
            ) from None
        self.heard_at = time.perf_counter()
        if topic in self.topics or _says_stopped(message):
            self.queue.append(message)
            if len(self.queue) > self.most_queued:
                dropped = self._oldest()
                self._dropped[dropped.topic] = dropped
        return True

    def pop(self) -> Message | None:
        """The oldest message in the queue. None if it was there only to tell of the end."""
        message = self._oldest()
        self.stopped = _says_stopped(message) and message["t_s"] > self.moved_at_s
        return message if message.topic in self.topics else None

    def _oldest(self) -> Message:
        message = self.queue.popleft()
        if self._dropped and message.topic in self._dropped:
            message.take_place_of(self._dropped.pop(message.topic))
        return message


def _says_stopped(message: Message) -> bool:
    return message.topic == "event" and message.fields.get("kind") == "stopped"
