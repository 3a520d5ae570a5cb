"""`daq init` and `daq devices`."""

from dataclasses import asdict
from pathlib import Path

import click

from daq_service.cli.common import config_option, echo_json, json_option
from daq_service.config.loading import read_config
from daq_service.errors import InputError
from daq_service.shipped import shipped


@click.command()
@click.argument("file", type=click.Path(path_type=Path), default="daq.toml")
@click.option("--real", is_flag=True, help="For a real rig, rather than the simulated one.")
def init_command(file: Path, real: bool) -> None:
    """Write a commented configuration to FILE, by default daq.toml."""
    name = "real-rig.toml" if real else "simulated.toml"
    text = (shipped("config") / name).read_text(encoding="utf-8")
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(text)
    except FileExistsError:
        raise InputError(f"{file}: exists already. Give another name.") from None
    first = "Fill in the sensitivities and the port, then" if real else "Next:"
    click.echo(f"Wrote {file}. {first} daq run --config {file}")


@click.command()
@config_option
@click.option("--grpc", metavar="HOST:PORT", help="Ask NI's gRPC device server there.")
@click.option("--listen", metavar="PORT", help="Find the protocol and baud rate of the IMU there.")
@json_option
def devices_command(
    config_path: Path | None, grpc: str | None, listen: str | None, as_json: bool
) -> None:
    """List what to give as plate.device and imu.port.

    Only --listen opens a port, and it writes nothing to it.
    """
    if listen is not None:
        _listen(listen, as_json)
        return

    from drivers.discovery import found_devices

    if grpc is None and config_path:
        # This command helps to finish a configuration, so the rest of it may still be wrong.
        grpc = read_config(config_path).config.plate.grpc
    found = found_devices(grpc or "")
    if as_json:
        echo_json(found)
        return
    ni = [
        f"{d['name']}  {d['product']}  {d['serial_number']}" + "  (simulated)" * d["simulated"]
        for d in found["ni"]
    ]
    ports = ["  ".join(filter(None, port.values())) for port in found["serial"]]
    for title, lines in (
        ("NI devices (plate.device)", ni or [found["ni_problem"] or "none"]),
        ("Serial ports (imu.port)", ports or ["none"]),
    ):
        click.echo("\n  ".join([f"{title}:", *lines]))


def _listen(port: str, as_json: bool) -> None:
    from drivers.imu.listening import find_protocol

    heard = find_protocol(port)
    if as_json:
        echo_json(asdict(heard))
        return
    click.echo(f"An IMU sends on {port}. Its settings, for [imu]:")
    click.echo(f'  protocol = "{heard.protocol}"\n  baud = {heard.baud}')
    if heard.rate_hz is not None:
        click.echo(f"  rate_hz = {heard.rate_hz:g}  # as it sends now")
    if heard.protocol == "text":
        click.echo("Its columns and units cannot be heard. Give them in [imu.text].")
