"""Who may use the dashboard: its own pages, and from another machine only with the token."""

import ipaddress
import re
import socket

from aiohttp import web
from aiohttp.typedefs import Handler

from daq_service.daemon.network.requests import ONLY_FROM_THIS_PC
from daq_service.dashboard.bodies import json_response
from daq_service.dashboard.pages import login_page
from daq_service.dashboard.sign_in import SignIns, is_secret
from daq_service.dashboard.site_config import Settings
from daq_service.wire.addresses import is_loopback, is_this_machine

CSP_HEADER = "Content-Security-Policy"
_HEADERS = {
    CSP_HEADER: (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?")
_PAGES = ("/", "/participant", "/setup")
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")
_LOGIN_FILES = ("/favicon.ico", "/static/base.css", "/static/login.css", "/static/icon.svg")
_LOGIN_FORMS = ("/login", "/logout", *_PAGES)


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


class Access:
    def __init__(self, settings: Settings) -> None:
        self._token = settings.network.dashboard_token
        self._loopback = is_loopback(settings.network.dashboard)
        self._remote_setup = settings.network.remote_setup
        self._names = {"localhost"}
        if not self._loopback:
            machine = socket.gethostname().lower()
            self._names |= {settings.host, machine, f"{machine}.local"}
        self._sign_ins = SignIns(self._token, settings.port)

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if not self._is_our_name(host):
            raise web.HTTPForbidden(
                text="The dashboard is not known by this name. Use the address that it printed, "
                "or this machine's IP address."
            )
        if _from_another_site(request, host):
            raise web.HTTPForbidden(
                text="Another site may not use the dashboard. Open it directly."
            )
        if self._token and _needs_token(request) and not self._admitted(request):
            if request.path in _PAGES:
                return login_page(after_wrong_token="wrong" in request.query)
            raise web.HTTPUnauthorized(
                text="This needs the token. Open the dashboard, and enter it."
            )
        with self._sign_ins.answering(request):
            return await handler(request)

    def require_setup(self, request: web.Request) -> None:
        """A proxy on this machine speaks for another one."""
        own = request.transport.get_extra_info("sockname") if request.transport else None
        is_local = own and is_this_machine(request.remote or "", own[0])
        by_proxy = any(header in request.headers for header in _PROXY_HEADERS)
        if not self._remote_setup and (by_proxy or not is_local):
            raise web.HTTPForbidden(text=ONLY_FROM_THIS_PC)

    async def login(self, request: web.Request) -> web.Response:
        """The form is sent to the page's own address, so the browser keeps its #fragment."""
        try:
            given = str((await request.post()).get("token", ""))
        except (ValueError, LookupError):
            given = ""
        asked_for = request.path if request.path in _PAGES else "/"
        if not is_secret(given, self._token):
            return web.Response(status=303, headers={"Location": f"{asked_for}?wrong"})
        response = web.Response(status=303, headers={"Location": asked_for})
        self._sign_ins.begin(request, response)
        return response

    async def logout(self, request: web.Request) -> web.Response:
        response = json_response({"ok": True})
        self._sign_ins.end(request, response)
        return response

    async def sign_in(self, request: web.Request) -> web.Response:
        return json_response({"token_in_use": bool(self._token)})

    def _is_our_name(self, host: str) -> bool:
        """Any other name may be a site's own, pointed at this machine. An IP address cannot be."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match[1] or match[2]
        try:
            return ipaddress.ip_address(name).is_loopback or not self._loopback
        except ValueError:
            return name in self._names

    def _admitted(self, request: web.Request) -> bool:
        if self._sign_ins.of(request):
            return True
        return is_secret(request.headers.get("Authorization", ""), f"Bearer {self._token}")


def _needs_token(request: web.Request) -> bool:
    if request.method == "POST":
        return request.path not in _LOGIN_FORMS
    return request.path not in _LOGIN_FILES


def _from_another_site(request: web.Request, host: str) -> bool:
    headers = request.headers
    if (origin := headers.get("Origin")) is not None:
        return origin.lower() not in (f"http://{host}", f"https://{host}")
    if headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"):
        return False
    # A link may lead to a page, which the linking site can neither read nor work.
    return not (request.path in _PAGES and headers.get("Sec-Fetch-Dest") == "document")
