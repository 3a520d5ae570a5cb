"""`daq keys`."""

from dataclasses import asdict
from pathlib import Path

import click

from daq_service.cli.common import config_option, echo_json, json_option, warn
from daq_service.config import NetworkConfig, load_without_plugins
from daq_service.errors import InputError
from daq_service.service import key_folder
from daq_service.wire.keys import RIGHTS

_folder_option = click.option(
    "--folder",
    type=click.Path(path_type=Path),
    help="The daemon's keys. Default: network.keys, or keys/ beside the configuration.",
)


@click.group()
def keys_command() -> None:
    """Make the keys for access over a network, and say who may watch and who may control."""


@keys_command.command()
@config_option
@_folder_option
def init(config_path: Path | None, folder: Path | None) -> None:
    """Make the daemon's key, and one with both rights for commands on this machine."""
    folder, network = _locate(config_path, folder)
    key_folder.make_keys(folder, network.client_key)
    click.echo(f"Wrote the keys to {folder}.")
    if not network.keys or Path(network.keys).resolve() != folder.resolve():
        click.echo(f"Put this under [network] in the configuration:\n  keys = '{folder}'")
    click.echo("Restart the daemon. Then let a client in with `daq keys add NAME`.")


@keys_command.command()
@click.argument("name")
@config_option
@_folder_option
@click.option("--control", is_flag=True, help="It may also tare, and start and stop trials.")
@click.option("--no-watch", is_flag=True, help="With --control: it gets no published data.")
@click.option(
    "--out", type=click.Path(path_type=Path), help="The client's new folder. Default: NAME-keys."
)
@click.option("--public-key", metavar="KEY|FILE", help="List this key rather than make a pair.")
def add(
    name: str,
    config_path: Path | None,
    folder: Path | None,
    control: bool,
    no_watch: bool,
    out: Path | None,
    public_key: str | None,
) -> None:
    """Let the client NAME watch. A running daemon needs no restart."""
    folder, network = _locate(config_path, folder)
    rights = ["watch"] * (not no_watch) + ["control"] * control
    if not rights:
        raise InputError("--no-watch leaves this key no right. Add --control, or leave it out.")
    if public_key is not None and out is not None:
        raise InputError("--public-key makes no secret key, so --out has no use. Give only one.")
    if public_key is not None:
        key_folder.add_public_key(folder, name, rights, public_key)
        next_step = f"It needs a copy of {folder / 'server.key'}."
    else:
        out = out or Path(f"{name}-keys")
        key_folder.add_client(folder, name, rights, out, network)
        next_step = (
            f"Move the folder {out} to its machine, and give commands there "
            f"--config {out / 'daq.toml'}. It holds a secret, so keep no copy here."
        )
    click.echo(f"{name} may {' and '.join(rights)}. {next_step}")
    _warn_if_unused(config_path, network)


@keys_command.command("list")
@config_option
@_folder_option
@json_option
def list_keys(config_path: Path | None, folder: Path | None, as_json: bool) -> None:
    """Show each name, its rights and its public key."""
    folder, network = _locate(config_path, folder)
    keys = key_folder.listed_keys(folder)
    for path in key_folder.damaged_keys(folder):
        warn(f"{path}: is unreadable or no key, and lets nobody in. Remove it, and add it again.")
    _warn_if_unused(config_path, network)
    if as_json:
        echo_json([asdict(key) for key in keys])
        return
    width = max((len(key.name) for key in keys), default=0)
    lines = [f"{key.name:<{width}}  {', '.join(key.rights):<14}  {key.public_key}" for key in keys]
    click.echo("\n".join(lines) or "No key is listed, so nobody gets in.")


@keys_command.command()
@click.argument("name")
@config_option
@_folder_option
@click.option("--only", type=click.Choice(RIGHTS), help="Take away just this right.")
def remove(name: str, config_path: Path | None, folder: Path | None, only: str | None) -> None:
    """Take the rights of the client NAME away."""
    folder, network = _locate(config_path, folder)
    rights = key_folder.remove_key(folder, name, [only] if only else RIGHTS)
    click.echo(f"{name} may no longer {' or '.join(rights)}.")
    if "watch" in rights:
        click.echo("If it is connected now, it gets data until it leaves or the daemon restarts.")
    if name == network.client_key:
        warn(f"commands on this machine use {name!r}. Set network.client_key to another key.")
    _warn_if_unused(config_path, network)


def _locate(config_path: Path | None, folder: Path | None) -> tuple[Path, NetworkConfig]:
    network = load_without_plugins(config_path).network
    beside = (config_path.parent if config_path else Path()) / "keys"
    return (folder or Path(network.keys or beside)).absolute(), network


def _warn_if_unused(config_path: Path | None, network: NetworkConfig) -> None:
    if config_path and not network.keys:
        warn(f"{config_path} does not set network.keys, so its daemon asks nobody for a key.")
