"""The routes' only way to the recordings folder. It can hang, and the live page must not."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from daq_service.dashboard.feed import Feed
from daq_service.dashboard.recordings import Recordings
from daq_service.errors import DaqError

T = TypeVar("T")
PATIENCE_S = 10.0
_SILENT = (
    "The recordings folder has not answered yet. A large study takes a while to read for the "
    "first time; otherwise check its disk or network drive."
)


class Folder:
    """One job at a time, on its own thread. A pool would hold up commands, and the exit."""

    def __init__(self, recordings: Recordings | None, feed: Feed) -> None:
        self._recordings, self._feed = recordings, feed
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="folder", daemon=True).start()

    @property
    def closed(self) -> bool:
        """A replay's page shows that replay and nothing else, whoever serves it."""
        return self._recordings is None or self._feed.mode == "replay"

    @property
    def running(self) -> str | None:
        """The ``trial_id`` of the trial that is being recorded."""
        trial = (self._feed.get("status") or {}).get("trial")
        return trial.get("trial_id") if trial else None

    async def do(self, job: Callable[[Recordings], T]) -> T:
        """The job's result, or an HTTP error in words. A job that is given up is not begun."""
        if self.closed or not (recordings := self._recordings):
            raise web.HTTPNotFound(text="This is a replay, which shows no other recordings.")
        future: Future[T] = Future()
        self._jobs.put((future, lambda: job(recordings)))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), PATIENCE_S)
        except TimeoutError:
            raise web.HTTPServiceUnavailable(text=_SILENT) from None
        except DaqError as error:
            # A file's name need not be valid Unicode.
            problem = str(error).encode(errors="replace").decode()
            raise web.HTTPUnprocessableEntity(text=problem) from None
        except OSError as error:
            problem = f"The recordings folder cannot be used ({error.strerror}). Check its disk."
            raise web.HTTPServiceUnavailable(text=problem) from None

    async def locate(self, ids: Iterable[str]) -> dict[str, Path]:
        names = list(ids)
        paths = await self.do(lambda recordings: {name: recordings.locate(name) for name in names})
        if not paths or None in paths.values():
            raise web.HTTPNotFound(
                text="There is no such recording in the recordings folder. Reload the list."
            )
        return {name: path for name, path in paths.items() if path}

    def _work(self) -> None:
        while True:
            future, job = self._jobs.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
