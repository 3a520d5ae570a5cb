"""The steps that install the units and rules of systemd/, and take them away again."""

import re
from pathlib import Path, PurePosixPath

from daq_service.errors import ConfigError, InputError
from daq_service.service.arrival import wait_until_up
from daq_service.service.earlier_work import carry_checks
from daq_service.service.installed_config import PRIVATE_FOLDER, Settings
from daq_service.service.linux_drives import is_unmounted, study_is_away
from daq_service.service.plan import Folder, Remove, Run, Step, Wait, Write, below
from daq_service.service.program import Program
from daq_service.service.units import STATE, filled_in
from daq_service.shipped import shipped
from drivers.imu.serial_port import list_serial_ports

CONFIG = PurePosixPath("/etc/daq-service/daq.toml")
RECORDINGS = STATE / "recordings"
USER = "daq-service"
HAND_OVER = f"sudo chown -R {USER}:{USER}"
ADMINISTRATOR = "Give the command again with sudo"
AFTERWARDS = (
    "The log is in `journalctl -u daq-service`. To let a user read the recordings and settings: "
    "sudo usermod -aG daq-service NAME"
)

_DAEMON, _DASHBOARD, _RULES = "daq-service.service", "daq-dashboard.service", "99-daq-imu.rules"
_PLACES = {
    _DAEMON: PurePosixPath("/etc/systemd/system", _DAEMON),
    _DASHBOARD: PurePosixPath("/etc/systemd/system", _DASHBOARD),
    _RULES: PurePosixPath("/etc/udev/rules.d", _RULES),
    "daq-service.sysusers": PurePosixPath("/etc/sysusers.d/daq-service.conf"),
    "daq-service.tmpfiles": PurePosixPath("/etc/tmpfiles.d/daq-service.conf"),
}
MARKED_FILE = _PLACES[_DAEMON]
"""Only root can change it, and it has the mark of the folders that were last granted."""
_JOURNAL = ("journalctl", "-u", "daq-service")
_USB_ID = r"([0-9a-fA-F]{4}):([0-9a-fA-F]{4})(?::([\w.-]+))?"


def install(settings: Settings, program: Program, usb_id: str = "") -> list[Step]:
    _check_sockets(settings)
    texts = {name: (shipped("systemd") / name).read_text(encoding="utf-8") for name in _PLACES}
    texts[_DAEMON] = filled_in(texts[_DAEMON], program, settings, settings.written)
    texts[_DASHBOARD] = filled_in(texts[_DASHBOARD], program, settings, [settings.recordings])
    if usb_id := usb_id or _plugged_in(settings.config.imu.port):
        texts[_RULES] = texts[_RULES].replace('ATTRS{idVendor}=="2639"', _udev_match(usb_id))
    units = (_DAEMON, _DASHBOARD) if settings.config.network.dashboard else (_DAEMON,)
    unwanted = [] if _DASHBOARD in units else [Run(("systemctl", "disable", "--now", _DASHBOARD))]
    return [
        Wait("the recordings' drive is known", lambda: _require_known_drive(settings)),
        Folder(CONFIG.parent, PRIVATE_FOLDER),
        *settings.steps,
        *(Write(place, texts[name].encode()) for name, place in _PLACES.items()),
        Run(("systemd-sysusers", "daq-service.conf")),
        Run(("systemd-tmpfiles", "--create", "daq-service.conf")),
        *_set_owners(settings),
        *_make_folders(settings),
        *carry_checks(settings, owner=USER),
        # A container or a virtual machine may have no udev.
        Run(("udevadm", "control", "--reload"), may_fail=True),
        Run(("udevadm", "trigger", "--subsystem-match=tty"), may_fail=True),
        Run(("systemctl", "daemon-reload")),
        *unwanted,
        Run(("systemctl", "enable", *units)),
        # This returns once the daemon has reported that it is ready.
        Run(("systemctl", "restart", *units), why=(*_JOURNAL, "--lines=8", "--output=cat")),
        Wait("the daemon answers", lambda: wait_until_up(Path(CONFIG), f"`{' '.join(_JOURNAL)}`")),
    ]


def uninstall() -> list[Step]:
    return [
        Run(("systemctl", "disable", "--now", _DAEMON, _DASHBOARD), may_fail=True),
        *(Remove(place) for place in _PLACES.values()),
        Run(("systemctl", "daemon-reload")),
        Run(("udevadm", "control", "--reload"), may_fail=True),
    ]


def _check_sockets(settings: Settings) -> None:
    network = settings.config.network
    for address in (network.publish, network.control):
        if address.startswith("ipc://") and not address.startswith("ipc:///run/daq-service/"):
            raise ConfigError(
                f"The service's sandbox would hide {address}. Use a path in "
                "ipc:///run/daq-service/, or a tcp:// address."
            )


def _make_folders(settings: Settings) -> list[Step]:
    """Nothing is made in the place of an absent drive, which would hide it later."""
    steps: list[Step] = []
    for folder in dict.fromkeys((STATE, *settings.written)):
        daemon_makes_it = STATE in folder.parents
        if daemon_makes_it or below(settings.root, folder).exists():
            continue
        if not (is_unmounted(folder, settings.root) or study_is_away(folder, settings.root)):
            steps.append(Run(("install", "-d", "-o", USER, "-g", USER, "-m", "750", str(folder))))
    return steps


def _require_known_drive(settings: Settings) -> None:
    """The daemon waits for a drive only once it has met the study on it."""
    folder = settings.recordings
    if is_unmounted(folder, settings.root) and not study_is_away(folder, settings.root):
        raise ConfigError(
            f"The drive of {folder} is not mounted. Connect it for the installation, or change "
            "recording.directory."
        )


def _set_owners(settings: Settings) -> list[Step]:
    """The service can put links into its folder, so none is followed."""
    steps: list[Step] = [Run(("chown", "-h", f"{USER}:{USER}", str(CONFIG)))]
    if settings.own_keys:
        steps.append(Run(("chown", "-hRP", f"root:{USER}", str(settings.own_keys))))
    return steps


def _plugged_in(port: str) -> str:
    """The USB identity of the configured port, as far as it is known."""
    for found in list_serial_ports() if port else ():
        if found.usb_id and (
            found.usb_id == port.lower() or Path(found.device) == Path(port).resolve()
        ):
            full = f"{found.usb_id}:{found.serial_number}"
            return full if re.fullmatch(_USB_ID, full) else found.usb_id
    return port if re.fullmatch(_USB_ID, port) else ""


def _udev_match(usb_id: str) -> str:
    if not (parts := re.fullmatch(_USB_ID, usb_id)):
        raise InputError(
            f"--usb-id is {usb_id!r}. Write it like 0403:6001, or with a serial number like "
            "0403:6001:A50285BI, as `daq devices` shows them."
        )
    match = f'ATTRS{{idVendor}}=="{parts[1].lower()}", ATTRS{{idProduct}}=="{parts[2].lower()}"'
    return f'{match}, ATTRS{{serial}}=="{parts[3]}"' if parts[3] else match
