"""Options and output that commands share."""

import json
import math
from pathlib import Path

import click


def _mention_unused_file(context: click.Context, option: object, path: Path | None) -> Path | None:
    """`daq init` writes this file, so people expect it to be read."""
    if path is None and not context.resilient_parsing and Path("daq.toml").is_file():
        warn("daq.toml in this folder is not used. Add --config daq.toml, or set DAQ_CONFIG.")
    return path


config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    envvar="DAQ_CONFIG",
    callback=_mention_unused_file,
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
