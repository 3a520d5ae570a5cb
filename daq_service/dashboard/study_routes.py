"""The study on the page: its trials, their paths, its subjects, and amendments."""

import asyncio
import contextlib
from collections.abc import Callable, Collection
from pathlib import Path

import msgspec
from aiohttp import web
from msgspec import UNSET, Struct, UnsetType, field, structs

from daq_service.dashboard.bodies import json_body, json_response
from daq_service.dashboard.feed import Feed
from daq_service.dashboard.folder import Folder
from daq_service.dashboard.jobs import Jobs
from daq_service.dashboard.recordings import Recordings
from daq_service.dashboard.trial_paths import TrialPaths
from daq_service.errors import DaqError, InputError
from daq_service.study.amendments import amend, undo
from daq_service.study.subjects import set_subject


class _Subject(Struct, forbid_unknown_fields=True):
    """What is left out stays as it is, and null is forgotten."""

    code: str
    birth_year: int | UnsetType | None = UNSET
    sex: str | UnsetType | None = UNSET
    stature_m: float | UnsetType | None = UNSET
    height_m: float | UnsetType | None = UNSET
    group: str | UnsetType | None = UNSET


class _Changes(Struct, forbid_unknown_fields=True):
    subject: str | None = None
    condition: str | None = None
    visit: str | None = None
    height_m: float | None = None
    note: str | None = None
    exclude: str | None = None
    include: bool = False
    lost_balance_s: float | None = None


class _Amend(Struct, forbid_unknown_fields=True):
    trials: dict[str, _Changes]
    reason: str = ""


class _Undo(Struct, forbid_unknown_fields=True):
    ids: list[str]
    numbers: dict[str, int] = field(default_factory=dict)
    """The amendment that is meant for each. Without it, the latest."""


class StudyRoutes:
    def __init__(self, folder: Folder, jobs: Jobs, feed: Feed) -> None:
        self._folder, self._feed = folder, feed
        self._paths = TrialPaths(folder, jobs, feed)
        self._refreshing: set[asyncio.Task[None]] = set()

    async def trials(self, request: web.Request) -> web.Response:
        if self._folder.closed:
            return json_response({"trials": [], "total": 0, "counting": 0, "directory": ""})
        query, running = request.query, self._folder.running
        return json_response(
            await self._folder.do(lambda recordings: recordings.trials(query, running))
        )

    async def paths(self, request: web.Request) -> web.Response:
        """Stabilograms by id. A result that is missing or out of date is made up on the way."""
        paths = await self._folder.locate(request.query.getall("id", []))
        return json_response(await self._paths.of(paths))

    async def subjects(self, request: web.Request) -> web.Response:
        return json_response(await self._folder.do(Recordings.subjects))

    async def subject(self, request: web.Request) -> web.Response:
        code = request.query.get("code", "")
        return json_response(await self._folder.do(lambda recordings: recordings.subject(code)))

    async def set_subject(self, request: web.Request) -> web.Response:
        given = msgspec.to_builtins(await json_body(request, _Subject))
        await self._folder.do(lambda recordings: set_subject(recordings.folder, **given))
        self._feed.study_changed()
        return json_response({"ok": True})

    async def amend(self, request: web.Request) -> web.Response:
        asked = await json_body(request, _Amend)

        def change(name: str, path: Path) -> None:
            amend(path, reason=asked.reason, **structs.asdict(asked.trials[name]))

        return await self._change(asked.trials, change)

    async def undo(self, request: web.Request) -> web.Response:
        asked = await json_body(request, _Undo)
        return await self._change(asked.ids, lambda name, path: undo(path, asked.numbers.get(name)))

    async def _change(
        self, ids: Collection[str], change: Callable[[str, Path], object]
    ) -> web.Response:
        paths = await self._folder.locate(ids)

        def change_all(recordings: Recordings) -> None:
            for done, (name, path) in enumerate(paths.items()):
                try:
                    change(name, path)
                except DaqError as error:
                    partly = f" {done} of the {len(paths)} trials had been changed by then."
                    raise InputError(f"{error}{partly if done else ''}") from None

        try:
            await self._folder.do(change_all)
        finally:
            self._feed.study_changed()
        self._refreshing.add(task := asyncio.create_task(self._refresh(paths)))
        task.add_done_callback(self._refreshing.discard)
        return json_response({"ok": True})

    async def _refresh(self, paths: dict[str, Path]) -> None:
        # Whoever opens one of these trials tries again, and is told why it fails.
        with contextlib.suppress(web.HTTPException):
            await self._paths.of(paths)
