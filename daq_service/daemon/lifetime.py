"""One `daq run`: a daemon, and another after it whenever Set-up changes the settings."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from daq_service.config import Config
from daq_service.daemon.main_loop import daemon_at
from daq_service.daemon.network.ports import Ports, open_ports
from daq_service.daemon.notify import feeding_the_watchdog
from daq_service.daemon.setup.settings import RigSettings
from daq_service.daemon.setup.without_rig import serve_without_rig
from daq_service.errors import DaqError
from daq_service.wire.format import Fields
from drivers.errors import DriverError, SetupError

Beside = Callable[[Config | None], AbstractContextManager[Callable[[], list[str]]]]
"""Is entered once a daemon has its ports, with its rig's settings if any. It gives notices."""


def keep_running(
    settings: RigSettings,
    stop: threading.Event,
    duration_s: float | None,
    on_status: Callable[[Fields], None],
    beside: Beside,
) -> None:
    ends: float | None = None

    def left_s() -> float:
        """The time counts from the first daemon's start."""
        nonlocal ends
        if ends is None:
            ends = time.perf_counter() + (math.inf if duration_s is None else duration_s)
        return ends - time.perf_counter()

    def run_a_daemon(ports: Ports) -> None:
        # New settings may need code that takes longer to compile than a watchdog waits.
        while_starting = contextlib.nullcontext() if ends is None else feeding_the_watchdog()
        with contextlib.ExitStack() as stack:
            with while_starting:
                daemon = stack.enter_context(daemon_at(ports, settings.config, settings))
            notices = stack.enter_context(beside(settings.config))
            seconds = left_s()
            daemon.run(stop, None if seconds == math.inf else seconds, on_status, notices)

    def run_without_a_rig(ports: Ports) -> None:
        with beside(None):
            serve_without_rig(ports, settings, stop, time.perf_counter() + left_s(), on_status)

    with open_ports(settings.config.network) as ports:
        while True:
            settings.restart_wanted = False
            try:
                if settings.problems:
                    run_without_a_rig(ports)
                else:
                    run_a_daemon(ports)
            except (DaqError, DriverError) as error:
                if not settings.survives(error, settings_refused=isinstance(error, SetupError)):
                    raise
            if stop.is_set() or not settings.restart_wanted:
                return
