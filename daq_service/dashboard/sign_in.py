"""The browsers that have given the token, each known by a cookie of its own."""

import asyncio
import contextlib
import hmac
import secrets
from collections.abc import Iterator

from aiohttp import web


class SignIns:
    """A cookie is a random name with its signature, so a sign-in outlasts a restart."""

    def __init__(self, token: str, port: int) -> None:
        self._token, self._cookie = token, f"daq-{port}"
        self._ended: set[str] = set()
        self._connections: dict[asyncio.Transport, str] = {}
        """Those that are being answered, such as a page's WebSocket, each with its sign-in."""

    def of(self, request: web.Request) -> str:
        """The name of the request's sign-in, or "" if it has none that holds."""
        name, _, signature = request.cookies.get(self._cookie, "").partition(".")
        if name.isascii() and is_secret(signature, self._signed(name)) and name not in self._ended:
            return name
        return ""

    def begin(self, request: web.Request, response: web.Response) -> None:
        # A second tab that signs in keeps the browser's name, so that signing out reaches both.
        name = self.of(request) or secrets.token_hex(16)
        value = f"{name}.{self._signed(name)}"
        response.set_cookie(self._cookie, value, httponly=True, samesite="Strict")

    def end(self, request: web.Request, response: web.Response) -> None:
        """Also cuts off the live data and the downloads of that browser's other tabs."""
        response.del_cookie(self._cookie)
        name = self.of(request)
        if not name:
            return
        self._ended.add(name)
        for connection, own in list(self._connections.items()):
            if own == name and connection is not request.transport:
                connection.abort()

    @contextlib.contextmanager
    def answering(self, request: web.Request) -> Iterator[None]:
        connection = request.transport
        if connection is None:
            yield
            return
        self._connections[connection] = self.of(request)
        try:
            yield
        finally:
            del self._connections[connection]

    def _signed(self, name: str) -> str:
        return hmac.new(self._token.encode(), f"dashboard {name}".encode(), "sha256").hexdigest()


def is_secret(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
