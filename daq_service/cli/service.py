"""`daq service`."""

import contextlib
import functools
import os
import sys
from pathlib import Path

import click
from click.core import ParameterSource

from daq_service.cli.common import config_option, warn
from daq_service.cli.console import Console, stop_on_signals
from daq_service.cli.main import daq
from daq_service.errors import ConfigError, DaqError, InputError, RefusedError
from daq_service.service import earlier_work, keeper, linux, windows
from daq_service.service.arrival import status_of
from daq_service.service.installed_config import Settings, service_settings
from daq_service.service.plan import Step, below, carry_out, describe
from daq_service.service.program import this_program

_HERE = {"linux": "linux", "win32": "windows"}.get(sys.platform)

_root_option = click.option(
    "--root",
    type=click.Path(path_type=Path, file_okay=False),
    help="Put the files below this folder, and run no command.",
)
_dry_run_option = click.option("--dry-run", is_flag=True, help="Only list the steps.")
_system_option = click.option(
    "--system",
    type=click.Choice(["linux", "windows"]),
    default=_HERE,
    help="With --root or --dry-run: the steps for that system.",
)
_force_option = click.option("--force", is_flag=True, help="Even if it ends a running trial.")


@click.group()
def service_command() -> None:
    """Start the daemon at boot and after a failure: by systemd, or by Windows' Task Scheduler."""


@service_command.command()
@config_option
@click.option(
    "--usb-id",
    default="",
    metavar="VENDOR:PRODUCT[:SERIAL]",
    help="The IMU, for udev. Default: what is plugged in at imu.port, or any Xsens.",
)
@_root_option
@_dry_run_option
@_system_option
@_force_option
@click.option("--new-folders", is_flag=True, help="Grant changed folders without asking.")
def install(
    config_path: Path | None,
    usb_id: str,
    root: Path | None,
    dry_run: bool,
    system: str | None,
    force: bool,
    new_folders: bool,
) -> None:
    """Install the service with a copy of the configuration, and wait until it answers."""
    live = _is_live(system, root, dry_run)
    target = windows if system == "windows" else linux
    try:
        config_path = _unless_overtaken(config_path, below(root, target.CONFIG))
        settings = service_settings(config_path, target.CONFIG, target.RECORDINGS, root)
        steps = target.install(settings, this_program(), usb_id)
        if live and not force:
            refuse_during_trial(below(root, target.CONFIG))
        if live and not new_folders and settings.names_other_folders(target.MARKED_FILE):
            _confirm_folders(settings)
        # This comes first, because a folder that is closed to the service fails the last step.
        taken_over = earlier_work.if_taken_over(settings, target.HAND_OVER)
        if taken_over:
            click.echo(taken_over)
        _follow(steps, root, dry_run)
    except PermissionError as error:
        raise InputError(f"{error.filename}: access is denied. {target.ADMINISTRATOR}.") from None
    if settings.config.simulated:
        warn(f"this service's rig is simulated. For a real one, edit {target.CONFIG}.")
    click.echo(
        f"The service's settings are in {target.CONFIG}: give that file to other commands, and "
        f"install again after changing it. Recordings go to {settings.recordings}.\n"
        f"{target.AFTERWARDS}"
    )
    left_behind = earlier_work.if_left_behind(settings, target.HAND_OVER)
    if left_behind:
        click.echo(left_behind)


@service_command.command()
@_root_option
@_dry_run_option
@_system_option
@_force_option
def uninstall(root: Path | None, dry_run: bool, system: str | None, force: bool) -> None:
    """Stop and remove the service. Its settings, keys, recordings and user stay."""
    live = _is_live(system, root, dry_run)
    target = windows if system == "windows" else linux
    try:
        if live and not force:
            refuse_during_trial(below(root, target.CONFIG))
        _follow(target.uninstall(), root, dry_run)
    except PermissionError as error:
        raise InputError(f"{error.filename}: access is denied. {target.ADMINISTRATOR}.") from None
    click.echo(f"The recordings stay, and so do the settings and keys in {target.CONFIG.parent}.")


@service_command.command()
@config_option
@click.option(
    "--folder",
    type=click.Path(path_type=Path, file_okay=False),
    required=True,
    help="For the rotating logs and the compiled code.",
)
@click.option(
    "--watchdog",
    type=click.FloatRange(min=2),
    default=keeper.WATCHDOG_S,
    help="Restart a daemon whose pipeline has stood still for this many seconds.",
)
def keep(config_path: Path | None, folder: Path, watchdog: float) -> None:
    """Run the daemon, and restart it if it fails or hangs. Windows runs this at boot."""
    stop = stop_on_signals()
    # The service's account may not write beside the program.
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder.absolute() / "cache" / "numba"))
    os.environ.setdefault("MPLCONFIGDIR", str(folder.absolute() / "cache" / "matplotlib"))
    arguments = ["run", "--setup", "--log-file", str(folder / keeper.DAEMON_LOG)]
    arguments += ["--config", str(config_path)] if config_path else []
    with Console(folder / keeper.KEEPER_LOG):
        keeper.keep(functools.partial(_daq, arguments), stop, watchdog)


def refuse_during_trial(config_path: Path) -> None:
    with contextlib.suppress(ConfigError):
        if (status := status_of(config_path, timeout_s=10.0)) and (trial := status["trial"]):
            raise RefusedError(
                f"A trial of {trial['subject']} is running, and this would end it. Wait for its "
                "end, or use --force."
            )


def _unless_overtaken(config_path: Path | None, installed: Path) -> Path | None:
    """Set-up's file in this folder is used unasked only for a service that has no settings yet."""
    source = click.get_current_context().get_parameter_source("config_path")
    if config_path and source is ParameterSource.DEFAULT and installed.is_file():
        warn(f"{config_path} is not used, since the service has its own settings in {installed}.")
        return None
    return config_path


def _confirm_folders(settings: Settings) -> None:
    """The daemon can write its settings, so they alone must not decide what it is given."""
    folders = ", ".join(map(str, settings.granted))
    click.echo(f"{settings.file} names other folders than at the last installation: {folders}")
    with contextlib.suppress(click.Abort):
        if click.confirm("Open them to the service?"):
            return
    raise RefusedError(
        "Nothing has changed. If those folders are what you set, answer yes or add --new-folders. "
        f"If not, correct {settings.file}."
    )


def _daq(arguments: list[str]) -> None:
    daq(arguments, prog_name="daq")


def _is_live(system: str | None, root: Path | None, dry_run: bool) -> bool:
    """Whether the steps will act on this machine. Raises if they cannot."""
    if root or dry_run:
        return False
    if system is None or system != _HERE:
        raise InputError(
            f"The service for {system or 'Linux or Windows'} cannot be installed on this system. "
            "Use --dry-run or --root to see it, or have `daq service keep` started at boot."
        )
    if system == "linux" and not Path("/run/systemd/system").is_dir():
        raise DaqError(
            "systemd is not running here. Use --root to stage the files, or have "
            "`daq service keep` started at boot."
        )
    return True


def _follow(steps: list[Step], root: Path | None, dry_run: bool) -> None:
    for step in steps:
        click.echo(describe(step, root))
        if not dry_run:
            for warning in carry_out(step, root):
                warn(warning)
    if dry_run:
        click.echo("This was a dry run, and nothing has changed.")
