"""Runs a simulated rig or a replay for one test, on ports that the system chooses."""

import json
import logging
import math
import os
import sys
import threading
from pathlib import Path
from typing import Literal, NoReturn, TextIO

import msgspec
from msgspec import Struct, structs

from daq_service.client import Client
from daq_service.companion.lifeline import hold
from daq_service.config import Config, NetworkConfig, load_config
from daq_service.config.sections import Positive
from daq_service.daemon.main_loop import Daemon, daemon_at
from daq_service.daemon.network.ports import open_ports
from daq_service.daemon.pace import as_multiple
from daq_service.daemon.replay import open_replay
from daq_service.errors import DaqError, InputError
from daq_service.storage.formats import ReadOptions
from daq_service.storage.playback.player import Player
from daq_service.testing.clients import PATIENCE_S, wait_for_status
from daq_service.wire.format import Fields
from daq_service.wire.recent import Recent
from drivers.errors import DriverError
from drivers.wrong_values import in_plain_words

_ANY_PORT = "tcp://127.0.0.1:0"
_NETWORK = NetworkConfig(publish=_ANY_PORT, control=_ANY_PORT, dashboard="")
# The simulated person takes 0.8 s to step on, and the filters need a moment more.
_SETTLING_S = 1.2


class _Order(Struct):
    folder: str
    config: str | None
    path: str | None = None
    """The file to replay. Without one, a rig runs."""
    speed: Positive | Literal["max"] = "max"
    start_s: float | None = None
    end_s: float | None = None


def main() -> None:
    # Whatever a lab's plugin prints must not be taken for an answer.
    answers, sys.stdout = sys.stdout, sys.stderr
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(message)s")
    restart = threading.Event()
    try:
        order = msgspec.convert(json.loads(hold(lambda line: restart.set())), _Order)
        if order.path is None:
            _run_rig(order, restart, answers)
        else:
            _run_replay(order, order.path, answers)
    except msgspec.ValidationError as error:
        _give_up(InputError(f"The fixture refuses this: {in_plain_words(error, _Order)}"))
    except (DaqError, DriverError) as error:
        _give_up(error)


def _give_up(error: Exception) -> NoReturn:
    """From any thread, and whatever the others wait for."""
    print(error, file=sys.stderr, flush=True)
    os._exit(1)


def _say_ready(addresses: tuple[str, str], answers: TextIO) -> None:
    print(json.dumps(addresses), file=answers, flush=True)


def _run_replay(order: _Order, path: str, answers: TextIO) -> None:
    options = ReadOptions(config_path=Path(order.config) if order.config else None)
    player = Player(path, options, order.start_s, order.end_s)
    speed = as_multiple(order.speed)
    with open_replay(player, speed, threading.Event(), paused=True, network=_NETWORK) as replay:
        _say_ready(replay.addresses, answers)
        replay.run(loop=False, on_status=lambda status: None, stay=True)


def _run_rig(order: _Order, restart: threading.Event, answers: TextIO) -> None:
    with open_ports(_NETWORK) as ports:
        config = _kept_to_the_test(load_config(order.config), Path(order.folder), ports.addresses)
        while True:
            restart.clear()
            with daemon_at(ports, config, None) as daemon:
                arguments = (daemon, ports.addresses, answers)
                threading.Thread(target=_get_ready, args=arguments, daemon=True).start()
                daemon.run(restart, duration_s=math.inf)


def _kept_to_the_test(config: Config, folder: Path, addresses: tuple[str, str]) -> Config:
    """A lab's own file must not have a test record into the lab's study."""
    publish, control = addresses
    recording = structs.replace(
        config.recording, directory=str(folder / "recordings"), spare_directory="", min_free_mb=0.0
    )
    network = structs.replace(_NETWORK, publish=publish, control=control)
    return structs.replace(config, network=network, recording=recording)


def _get_ready(daemon: Daemon, addresses: tuple[str, str], answers: TextIO) -> None:
    config = daemon.rig.config
    has_to_tare = any(plate.driver == "sim" for plate in config.active_plates.values())

    def is_acquiring(status: Fields) -> bool:
        has_samples = all(status["devices"][name]["samples"] for name in config.devices)
        return has_samples and (not has_to_tare or status["tare"]["state"] == "fresh")

    try:
        with Client(*addresses, topics=(), timeout_s=PATIENCE_S) as client:
            wait_for_status(client, is_acquiring, "the devices", PATIENCE_S)
            if config.simulated:
                client.command("simulate", stance="on")
                settled_s = client.status()["t_s"] + _SETTLING_S
                wait_for_status(
                    client, lambda now: now["t_s"] > settled_s, "the person", PATIENCE_S
                )
    except DaqError as error:
        _give_up(error)
    # No window is to reach back to the empty plate.
    daemon.rig.engine.publisher.recent = Recent()
    _say_ready(addresses, answers)


if __name__ == "__main__":
    main()
