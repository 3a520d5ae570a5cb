"""Serves reports, tables and CSV files, each made on request."""

import asyncio
import tempfile
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from daq_service.dashboard.access import CSP_HEADER
from daq_service.dashboard.folder import Folder
from daq_service.dashboard.jobs import Jobs
from daq_service.storage.file_names import safe_name
from daq_service.study.index import trial_at
from daq_service.study.output_names import output_stem

# A report carries its own styles and pictures, and may run nothing.
_REPORT_CSP = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; font-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_CHUNK_BYTES = 1 << 18
_SELECTORS = ("subject", "visit", "search")


class Downloads:
    def __init__(self, folder: Folder, jobs: Jobs) -> None:
        self._folder, self._jobs = folder, jobs

    async def report(self, request: web.Request) -> web.StreamResponse:
        name, paths = await self._chosen(request)
        headers = _headers("text/html", "inline", f"{name}.html") | {CSP_HEADER: _REPORT_CSP}
        return await self._send(request, headers, "report", paths)

    async def table(self, request: web.Request) -> web.StreamResponse:
        name, paths = await self._chosen(request)
        headers = _headers("text/csv", "attachment", f"{name}_metrics.csv")
        return await self._send(request, headers, "table", paths)

    async def csv(self, request: web.Request) -> web.StreamResponse:
        (path,) = (await self._folder.locate([request.query.get("id", "")])).values()
        device = request.query.get("device", "plate")
        known = await self._folder.do(lambda recordings: recordings.devices(path))
        if known and device not in known:
            raise web.HTTPBadRequest(text=f"There is no such device. Ask for {' or '.join(known)}.")
        name = await self._stem(path)
        if device != "plate":
            name += f"_{safe_name(device)}"
        headers = _headers("text/csv", "attachment", f"{name}.csv")
        return await self._send(request, headers, "csv", [path], device=device)

    async def _chosen(self, request: web.Request) -> tuple[str, list[Path]]:
        """The trials that are named by their ids, or all that the list would find; and a name."""
        query, running = request.query, self._folder.running
        if "id" in query or not any(key in query for key in _SELECTORS):
            paths = list((await self._folder.locate(query.getall("id", []))).values())
            more = f"_and_{len(paths) - 1}_more" if len(paths) > 1 else ""
            return await self._stem(paths[0]) + more, paths
        paths = await self._folder.do(
            lambda recordings: [Path(one.file) for one in recordings.select(query, running)]
        )
        if not paths:
            raise web.HTTPNotFound(text="No trial matches. Reload the list.")
        words = [safe_name(query[key]) for key in _SELECTORS if query.get(key)]
        return "_".join(words) or "study", paths[::-1]

    async def _stem(self, path: Path) -> str:
        trial = await self._folder.do(
            lambda recordings: trial_at(path, recordings.study.snapshot([path.parent]))
        )
        return output_stem(path, trial)

    async def _send(
        self,
        request: web.Request,
        headers: dict[str, str],
        kind: str,
        paths: list[Path],
        **options: object,
    ) -> web.StreamResponse:
        # The file is whole before any of it is sent, so a failure never looks like a short trial.
        with tempfile.TemporaryFile() as file:
            async with self._jobs.turn:
                await self._jobs.run(kind, paths, file, **options)
            response = web.StreamResponse(headers=headers)
            response.content_length = file.seek(0, 2)
            file.seek(0)
            await response.prepare(request)
            while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                await response.write(chunk)
        return response


def _headers(kind: str, how: str, name: str) -> dict[str, str]:
    return {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Disposition": f"{how}; filename*=UTF-8''{quote(name, safe='')}",
    }
