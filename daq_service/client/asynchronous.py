"""The client for asyncio."""

import asyncio
import asyncio.proactor_events
import contextlib
import math
import select
from collections.abc import AsyncIterator, Coroutine
from typing import Any, Self, cast

import zmq
import zmq.asyncio

from daq_service.client.base import BaseClient, marks_in
from daq_service.client.receiving import Ask, Result, Steps
from daq_service.wire.format import Fields
from daq_service.wire.message import Message

# Another task may take the message that this one waits for into the inbox.
_LONGEST_WAIT_S = 0.1


class AsyncClient(BaseClient[Coroutine[Any, Any, Fields]]):
    """``Client`` for ``async with``, ``async for`` and ``await``.

    A wait that is cancelled loses no message. A command that is cancelled may still act.
    """

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()

    def __aiter__(self) -> AsyncIterator[Message]:
        self._receiving.begin_iterating()
        return self

    async def __anext__(self) -> Message:
        """Unlike an asynchronous generator, this goes on after a wait has been cancelled."""
        message = await self._carry_out(self._receiving.next_until_stopped())
        if message is None:
            raise StopAsyncIteration
        return message

    async def receive(self, timeout_s: float | None = None) -> Message | None:
        return await self._carry_out(self._receiving.next(timeout_s))

    async def latest(
        self, timeout_s: float | None = None, *, by_source: bool = False
    ) -> dict[str, Message]:
        return await self._carry_out(self._receiving.latest(timeout_s, by_source))

    async def window(self, topic: str, seconds: float, *, partial: bool = False) -> Message:
        return await self._carry_out(self._receiving.window(topic, seconds, partial))

    async def marks(self) -> list[Fields]:
        return marks_in(await self.command("marks"))

    async def command(self, name: str, /, **args: Any) -> Fields:
        return await asyncio.to_thread(self._ask, name, args)

    def _new_socket(self) -> "zmq.Socket[bytes]":
        return cast("zmq.Socket[bytes]", zmq.asyncio.Socket(zmq.Context.instance(), zmq.SUB))

    async def _carry_out(self, steps: Steps[Result]) -> Result:
        # Other tasks get their turn, also while there is a backlog.
        await asyncio.sleep(0)
        answer = None
        while True:
            try:
                step = steps.send(answer)
            except StopIteration as done:
                result: Result = done.value
                return result
            answer = None
            if isinstance(step, Ask):
                answer = await asyncio.to_thread(self._ask_if_possible, step)
            elif not self._inbox.take(0.0):
                await self._readable(min(step, _LONGEST_WAIT_S))
                if not self._inbox.is_closed:
                    self._inbox.take(0.0)

    async def _readable(self, wait_s: float) -> None:
        socket = cast(zmq.asyncio.Socket, self._inbox.socket)
        if _watches_sockets(asyncio.get_running_loop()):
            try:
                await socket.poll(math.ceil(wait_s * 1000))
            except asyncio.CancelledError:
                # Closing the socket cancels its waits, although nobody has cancelled the task.
                task = asyncio.current_task()
                if not self._inbox.is_closed or (task and task.cancelling()):
                    raise
        elif not cast(int, socket.get(zmq.EVENTS)) & zmq.POLLIN:
            await asyncio.to_thread(_wait_for_news, socket.fileno(), wait_s)


def _watches_sockets(loop: asyncio.AbstractEventLoop) -> bool:
    """Windows' default loop does not, and zmq.asyncio would need Tornado there."""
    return not isinstance(loop, asyncio.proactor_events.BaseProactorEventLoop)


def _wait_for_news(descriptor: int, wait_s: float) -> None:
    """It leaves the ZeroMQ socket alone, since a cancelled wait goes on in its thread."""
    with contextlib.suppress(OSError):
        select.select([descriptor], [], [], wait_s)
