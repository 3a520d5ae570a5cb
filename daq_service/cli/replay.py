"""`daq replay`."""

import gc
import math
import signal
from pathlib import Path

import click
import msgspec

from daq_service.cli.common import rig_file, warn
from daq_service.cli.console import Console, log, stop_on_signals
from daq_service.cli.reading import reading_options
from daq_service.config import NetworkConfig, load_without_plugins
from daq_service.daemon.replay import open_replay
from daq_service.dashboard.launcher import launched
from daq_service.errors import ConfigError
from daq_service.storage.formats import ReadOptions
from daq_service.storage.playback.player import Player


def _speed(context: click.Context, option: click.Parameter, text: str) -> float:
    try:
        if (speed := math.inf if text.lower() == "max" else float(text)) > 0:
            return speed
    except ValueError:
        pass
    raise click.BadParameter("give a number above 0, such as 1 for real time, or max.")


def _with_token(network: NetworkConfig) -> NetworkConfig:
    """A recording never holds the dashboard's token, so this PC's own configuration gives it."""
    if network.dashboard_token or not (path := rig_file(None)):
        return network
    try:
        token = load_without_plugins(Path(path)).network.dashboard_token
    except ConfigError as error:
        log.warning("running without a dashboard, since its token cannot be read: %s", error)
        return msgspec.structs.replace(network, dashboard="")
    return msgspec.structs.replace(network, dashboard_token=token)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--speed",
    default="1",
    metavar="X|max",
    callback=_speed,
    help="Times real time. max waits for the slowest subscriber, and drops nothing.",
)
@click.option("--start", type=float, metavar="S", help="Seconds from the trial's start.")
@click.option("--end", type=float, metavar="S", help="Seconds from the trial's start.")
@click.option("--loop", is_flag=True, help="Play again and again, each time as a new run.")
@click.option("--wait", is_flag=True, help="Begin only once a subscriber is there.")
@click.option("--paused", is_flag=True, help="Begin only once the page or a client says so.")
@click.option("--stay", is_flag=True, help="Do not exit at the end, so that it can be moved back.")
@click.option("--no-dashboard", is_flag=True, help="Do not serve the web page.")
@reading_options
def replay_command(
    file: Path,
    speed: float,
    start: float | None,
    end: float | None,
    loop: bool,
    wait: bool,
    paused: bool,
    stay: bool,
    no_dashboard: bool,
    read_options: ReadOptions,
) -> None:
    """Publish FILE through the live stages: a recording, or any file that `daq analyze` reads."""
    player = Player(file, read_options, start, end)
    network, told = player.file.config.network, list(player.warnings)
    for note in told:
        warn(f"{file}: {note}")
    with Console(None) as console, open_replay(player, speed, stop_on_signals(), paused) as replay:
        log.info("publishing on %s, status on %s", network.publish, network.control)
        gc.freeze()
        if wait:
            log.info("waiting for a subscriber")
            replay.wait_for_subscriber()
        # The dashboard starts here: it must not be the subscriber that is waited for, and it is
        # left out at full speed, where it would set the pace.
        wanted = not no_dashboard and speed != math.inf
        with launched(_with_token(network) if wanted else network, None, wanted):
            replay.run(loop, console.show_status, stay)
        # Closing may wait for a frozen subscriber, where only the system's own handling gets in.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
    for warning in player.warnings:
        if warning not in told:
            warn(f"{file}: {warning}")
