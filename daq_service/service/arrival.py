"""Waits for a service's daemon to leave and to come up, and says why it does not."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from daq_service.config import load_without_plugins
from daq_service.errors import DaqError, NoAnswerError
from daq_service.service.keeper import DAEMON_LOG, ENDED, KEEPER_LOG, NOT_STARTED, START_S
from daq_service.wire.control import Endpoint, ask
from daq_service.wire.format import Fields

# A daemon that is asked to stop first waits up to 20 s for its last result.
LEAVE_S = 30.0
KEEPER_S = 60.0
_ASK_S = 1.0
_LINES_SHOWN = 5
_FAILED_STARTS = 3
"""Fewer may be a passing lack of memory."""


def status_of(config_path: Path, timeout_s: float = _ASK_S) -> Fields | None:
    network = load_without_plugins(config_path).network
    with contextlib.suppress(NoAnswerError):
        endpoint = Endpoint(network.control, network.keys, network.client_key)
        status: Fields = ask(endpoint, "status", {}, timeout_s)
        return status
    return None


def wait_until_gone(config_path: Path) -> None:
    """Or else another daemon's answer would pass for the service's."""
    give_up = time.monotonic() + LEAVE_S
    while status_of(config_path):
        if time.monotonic() > give_up:
            raise DaqError(
                "A daemon that is not the service's has its ports. End that `daq run`, and give "
                "the same command again."
            )
        time.sleep(0.2)


def wait_until_up(config_path: Path, log: str, failure: Callable[[], str] = str) -> list[str]:
    """Returns the daemon's alarms. ``failure`` says why it will not come, once that is known."""
    give_up = time.monotonic() + START_S
    while not (why := failure()) and time.monotonic() < give_up:
        # Settings that cannot work end the daemon only when it opens the device.
        status = status_of(config_path)
        if status and status["mode"] == "setup":
            why = "\n  ".join(
                ["It cannot use its settings, and only offers Set-up:", *status["alarms"]]
            )
            break
        if status and all(one["state"] != "starting" for one in status["devices"].values()):
            return list(status["alarms"])
        time.sleep(0.2)
    why = why or f"It has not answered for {START_S:g} s."
    raise DaqError(
        f"The service is installed, but its daemon does not come up. {why}\nThe log is in {log}. "
        f"`daq doctor --config {config_path}` examines the PC and the rig."
    )


class KeeperLogs:
    """What the keeper and its daemon have logged since ``mark``."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[str, bytes] = {}
        self._marked_at = time.monotonic()

    def mark(self) -> None:
        self._known = {name: self._read(name) for name in (KEEPER_LOG, DAEMON_LOG)}
        self._marked_at = time.monotonic()

    def failure(self) -> str:
        keeper = self._new_lines(KEEPER_LOG)
        if ended := [line for line in keeper if ENDED in line]:
            last_words = self._new_lines(DAEMON_LOG)[-_LINES_SHOWN:] + ended[:1]
            return "\n  ".join(["It ended, and is tried again every few seconds:", *last_words])
        not_started = [line for line in keeper if NOT_STARTED in line]
        if len(not_started) >= _FAILED_STARTS:
            return f"It is tried again every few seconds:\n  {not_started[-1]}"
        if not keeper and time.monotonic() - self._marked_at > KEEPER_S:
            return (
                "Windows has not started it. See the task's last result in Task Scheduler. The "
                "account LOCAL SERVICE must be able to read this Python, so it cannot lie on a "
                "network drive or in OneDrive."
            )
        return ""

    def _new_lines(self, name: str) -> list[str]:
        new = self._read(name).removeprefix(self._known.get(name, b""))
        return new.decode(errors="replace").splitlines()

    def _read(self, name: str) -> bytes:
        with contextlib.suppress(OSError):
            return (self._folder / name).read_bytes()
        return b""
