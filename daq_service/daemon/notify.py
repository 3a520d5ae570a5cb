"""Tells systemd, or the keeper that stands in for it, how the daemon is doing."""

import contextlib
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator

# As long as a first start may take.
_FED_FOR_S = 300

listeners: list[Callable[[str], None]] = []
"""They are told what systemd is told."""


def notify(state: str) -> None:
    for listener in listeners:
        with contextlib.suppress(OSError):
            listener(state)
    address = os.environ.get("NOTIFY_SOCKET", "")
    if sys.platform != "win32" and address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            message = state.encode(errors="replace")
            link.sendto(message, "\0" + address[1:] if address[0] == "@" else address)


def report_health(alarms: list[str]) -> None:
    notify(f"WATCHDOG=1\nSTATUS={' '.join(' '.join(alarms).split()) or 'healthy'}")


@contextlib.contextmanager
def feeding_the_watchdog() -> Iterator[None]:
    """While a daemon starts again within its process, for which the watchdog makes no allowance."""
    over = threading.Event()

    def feed() -> None:
        for _ in range(_FED_FOR_S):
            notify("WATCHDOG=1")
            if over.wait(1.0):
                return

    feeder = threading.Thread(target=feed, name="watchdog", daemon=True)
    feeder.start()
    try:
        yield
    finally:
        over.set()
        feeder.join()
