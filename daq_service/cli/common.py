"""Options and output that commands share."""

import json
import math
import os
from pathlib import Path

import click

SET_UP_FILE = Path("daq-rig.toml")
"""Where Set-up saves if no file is named, and so where a command looks if none is."""


def rig_file(named: Path | None) -> Path | None:
    """The file that the user names, or else the one that Set-up has saved in this folder."""
    if named is not None:
        return named
    if from_environment := os.environ.get("DAQ_CONFIG"):
        return Path(from_environment)
    if SET_UP_FILE.is_file():
        return SET_UP_FILE
    if Path(f"{SET_UP_FILE}.txt").is_file():
        warn(f"{SET_UP_FILE}.txt in this folder is not used. Rename it to {SET_UP_FILE}.")
    return None


def _chosen_file(context: click.Context, option: object, named: Path | None) -> Path | None:
    path = rig_file(named)
    if named is None and not context.resilient_parsing:
        # `daq init` writes this file, so people expect it to be read.
        for unused in ("daq.toml", "daq.toml.txt"):
            if Path(unused).is_file():
                remedy = f"Add --config {unused}, or set DAQ_CONFIG."
                warn(f"{unused} in this folder is not used. {remedy}")
    return path


config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    envvar="DAQ_CONFIG",
    callback=_chosen_file,
    help="The configuration file (or set DAQ_CONFIG).",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def echo_json(value: object) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    from msgspec.json import format as indented

    # Python's own encoder is several times slower when it has to indent.
    click.echo(indented(json.dumps(_finite(value)), indent=2))


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
