"""The client for asyncio, on a loop that watches sockets and on one like Windows' that does not."""

import asyncio
import contextlib
import random

import pytest

from daq_service.client import AsyncClient, asynchronous
from daq_service.errors import DaqError, NoAnswerError, RefusedError
from tests.daemon_process import free_port
from tests.scripted_daemon import scripted_daemon


@pytest.fixture(params=["the platform's loop", "a loop without readers"])
def daemon(request, monkeypatch):
    if request.param == "a loop without readers":
        monkeypatch.setattr(asynchronous, "_watches_sockets", lambda loop: False)
    with scripted_daemon() as daemon:
        yield daemon


def test_it_receives_and_commands_as_the_other_does(daemon):
    async def main():
        async with daemon.client(AsyncClient) as client:
            waiting = asyncio.create_task(client.window("plate.cop", 0.05))
            for first in (0, 10, 30, 40):
                await asyncio.sleep(0)
                daemon.send(first)
            window = await waiting
            assert (len(window.data), window.missed_samples) == (50, 10)
            assert (await client.receive())["first"] == 0
            assert (await client.latest())["plate.cop"]["first"] == 40
            assert await client.mark("now") == {"text": "now"}
            with pytest.raises(RefusedError):
                await client.tare()
            daemon.send(50)
            daemon.stop()
            assert [message["first"] async for message in client] == [50]

    asyncio.run(main())


@pytest.mark.parametrize("way", ["receive", "latest", "iterate"])
def test_a_wait_that_is_cancelled_at_any_turn_loses_nothing(daemon, way):
    async def main():
        chance, counted, cancelled = random.Random(0), 0, 0
        async with daemon.client(AsyncClient) as client:
            messages = aiter(client)

            async def wait():
                if way == "latest":
                    return (await client.latest())["plate.cop"]
                return await (client.receive() if way == "receive" else anext(messages))

            for sent in range(0, 3000, 10):
                task = asyncio.create_task(wait())
                turns = chance.randrange(8)
                sends_at = chance.randrange(turns + 1)
                for turn in range(turns + 1):
                    if turn == sends_at:
                        daemon.send(sent)
                    await asyncio.sleep(0)
                cancelled += task.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    message = await task
                    assert message["first"] == counted + message.missed_samples
                    assert way == "latest" or not message.missed_samples
                    counted = message["first"] + 10
            while counted < 3000:
                message = await wait()
                assert message["first"] == counted + message.missed_samples
                assert way == "latest" or not message.missed_samples
                counted = message["first"] + 10
        assert cancelled > 20

    asyncio.run(main())


def test_a_backlog_does_not_keep_other_tasks_waiting(daemon):
    async def main():
        turns = 0

        async def count():
            nonlocal turns
            while True:
                turns += 1
                await asyncio.sleep(0)

        async with daemon.client(AsyncClient) as client:
            for first in range(0, 1000, 10):
                daemon.send(first)
            await client.window("plate.cop", 1)
            counting = asyncio.create_task(count())
            for _ in range(50):
                await client.receive()
            counting.cancel()
        assert turns >= 49

    asyncio.run(main())


def test_closing_ends_a_loop_and_fails_other_waits_without_cancelling_their_tasks(daemon):
    async def main():
        client = daemon.client(AsyncClient)
        waits = (client.receive(), client.latest(), client.window("plate.cop", 1))
        tasks = [asyncio.ensure_future(wait) for wait in (anext(aiter(client), "ended"), *waits)]
        for _ in range(5):
            await asyncio.sleep(0)
        client.close()
        ended, *failures = await asyncio.gather(*tasks, return_exceptions=True)
        assert ended == "ended"
        assert [(type(one), "closed" in str(one)) for one in failures] == [(DaqError, True)] * 3

    asyncio.run(main())


def test_it_never_hangs_on_a_dead_daemon():
    async def main():
        nobody = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
        async with AsyncClient(*nobody, timeout_s=0.1) as client:
            assert (await client.receive(), await client.latest()) == (None, {})
            for wait in (anext(aiter(client)), client.status(), client.window("plate.cop", 1)):
                with pytest.raises(NoAnswerError, match="daq run"):
                    await wait

    asyncio.run(main())
