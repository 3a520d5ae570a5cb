"""What runs in place of the daemon while the settings cannot be used: it offers only Set-up."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from daq_service.config import Config, ImuConfig, PlateConfig
from daq_service.daemon.network import requests
from daq_service.daemon.network.ports import Ports
from daq_service.daemon.notify import notify, report_health
from daq_service.daemon.setup.commands import SetupCommands
from daq_service.daemon.setup.settings import RigSettings
from daq_service.daemon.status import status_message, with_absent
from daq_service.errors import RefusedError
from daq_service.wire.format import Fields
from daq_service.wire.publisher import Publisher

_TICK_S = 0.05
_NO_RIG = Config(plate=PlateConfig(driver="off"), imu=ImuConfig(driver="off"))


def serve_without_rig(
    ports: Ports,
    settings: RigSettings,
    stop: threading.Event,
    ends: float,
    on_status: Callable[[Fields], None],
) -> None:
    """Until ``stop`` is set, the time ``ends``, or there are settings to try."""
    problems = settings.problems
    commands = SetupCommands(settings, None)

    def status() -> Fields:
        return status_message(_NO_RIG, "setup", with_absent({}), problems)

    def answer(command: str, args: Fields) -> Fields | Future[Fields]:
        request = requests.parse_request(command, args)
        if isinstance(request, requests.Status):
            return status()
        if isinstance(request, requests.SetupRequest):
            return commands(request)
        raise RefusedError(f"No rig runs. Mend its settings in Set-up. {' '.join(problems)}")

    publisher, status_due = Publisher(ports.send), 0.0
    ports.control.hand_to(answer)
    notify("READY=1")
    try:
        while not (stop.is_set() or settings.restart_wanted or time.perf_counter() > ends):
            ports.control.serve(_TICK_S)
            ports.audience.update()
            commands.tick()
            has_newcomer = ports.audience.take_wish_for_status()
            if has_newcomer or time.perf_counter() >= status_due:
                status_due = time.perf_counter() + 1.0
                ports.audience.evict()
                publisher.fields("status", status())
                on_status(status())
                report_health(problems)
        ports.control.serve(0.0)
    finally:
        commands.close()
