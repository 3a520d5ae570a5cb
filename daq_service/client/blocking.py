"""The client whose methods wait."""

from collections.abc import Iterator
from typing import Any, Self

import zmq

from daq_service.client.base import BaseClient, marks_in
from daq_service.client.receiving import Ask, Result, Steps
from daq_service.wire.format import Fields
from daq_service.wire.message import Message

# On Windows, Ctrl-C gets in only between two waits.
_LONGEST_WAIT_S = 0.5


class Client(BaseClient[Fields]):
    """Subscribes to a daemon or a replay, and sends it commands.

    ``topics`` are names or their beginnings: ``"plate"`` stands for both of the plate's topics.
    By default they are all that the rig has.
    ``keys`` is the folder with ``server.key`` and the secret key named ``client_key``.
    Receive from one thread only; commands may come from any.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Message]:
        """Every message until the daemon stops. ``NoAnswerError`` if it falls silent instead."""
        self._receiving.begin_iterating()
        while message := self._carry_out(self._receiving.next_until_stopped()):
            yield message

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next message, or None if none comes in time. It works across restarts."""
        return self._carry_out(self._receiving.next(timeout_s))

    def latest(
        self, timeout_s: float | None = None, *, by_source: bool = False
    ) -> dict[str, Message]:
        """Skip to the newest message of each topic that has any. What is skipped counts as missed.

        Waits for one message, and gives an empty dict if none comes in time. With ``by_source``,
        "metrics" gives way to a key for each source, such as "metrics.imu".
        """
        return self._carry_out(self._receiving.latest(timeout_s, by_source))

    def window(self, topic: str, seconds: float, *, partial: bool = False) -> Message:
        """The topic's last seconds, with a row of NaN for each lost sample.

        It waits until it has that many or, if ``partial``, any. What was published before this
        client came, it asks the daemon for. It takes no message away from ``receive``.
        """
        return self._carry_out(self._receiving.window(topic, seconds, partial))

    def marks(self) -> list[Fields]:
        """The running trial's marks so far, the earliest first."""
        return marks_in(self.command("marks"))

    def command(self, name: str, /, **args: Any) -> Fields:
        """Any command of the control socket. Raises ``RefusedError`` or ``NoAnswerError``."""
        return self._ask(name, args)

    def _new_socket(self) -> "zmq.Socket[bytes]":
        return zmq.Context.instance().socket(zmq.SUB)

    def _carry_out(self, steps: Steps[Result]) -> Result:
        answer = None
        while True:
            try:
                step = steps.send(answer)
            except StopIteration as done:
                result: Result = done.value
                return result
            answer = None
            if isinstance(step, Ask):
                answer = self._ask_if_possible(step)
            else:
                self._inbox.take(min(step, _LONGEST_WAIT_S))
