"""`daq dashboard`."""

import os
from pathlib import Path

import click

from daq_service.cli.common import config_option, warn
from daq_service.cli.console import stop_on_signals
from daq_service.config.loading import load_for_set_up, load_without_plugins
from daq_service.dashboard.site_config import Settings


@click.command()
@config_option
@click.option("--setup", is_flag=True, help="Serve Set-up even if the settings cannot be used.")
def dashboard_command(config_path: Path | None, setup: bool) -> None:
    """Serve the web page until Ctrl-C, for a daemon or a replay that runs without its own."""
    stop = stop_on_signals()
    if setup:
        config, problems = load_for_set_up(config_path)
        for problem in problems:
            warn(problem)
    else:
        config = load_without_plugins(config_path)
    settings = Settings.of(config.network, config.recording.directory)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from daq_service.dashboard.server import serve

    ready = f"dashboard at {settings.url} for the daemon at {config.network.publish}"
    serve(settings, stop, lambda: click.echo(ready))
