"""`daq study`."""

from pathlib import Path

import click

from daq_service.cli.common import config_option
from daq_service.cli.study_folder import study_folder
from daq_service.study.identity import begin_anew


@click.group()
def study_command() -> None:
    """Look after the study's folder."""


@study_command.command()
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@config_option
def new(folder: Path | None, config_path: Path | None) -> None:
    """Begin another study in FOLDER, when the drive of the one that was there will not come back.

    A study that lies there already is adopted. By default FOLDER is the recordings folder.
    Recordings of the former study that are in the spare folder stay there.
    """
    folder = study_folder(folder, config_path, existing=False)
    click.echo(f"{folder} now holds the study {begin_anew(folder)}.")
