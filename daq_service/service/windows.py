"""The steps that have Windows' Task Scheduler start the keeper at boot, and that undo it."""

import os
import subprocess
from pathlib import Path, PurePath, PureWindowsPath
from xml.sax.saxutils import escape

from daq_service.config import LslConfig
from daq_service.doctor.store_python import STORE_PYTHON, is_from_store
from daq_service.errors import InputError
from daq_service.lsl.ports import SEARCH_PORT, STREAM_PORTS
from daq_service.service.arrival import KeeperLogs, wait_until_gone, wait_until_up
from daq_service.service.earlier_work import carry_checks
from daq_service.service.installed_config import Settings
from daq_service.service.plan import Folder, Remove, Run, Step, Wait, Write, below
from daq_service.service.program import Program

_HOME = PureWindowsPath(os.environ.get("PROGRAMDATA", r"C:\ProgramData"), "daq-service")
CONFIG = _HOME / "daq.toml"
RECORDINGS = _HOME / "recordings"
_STATE = _HOME / "logs"
HAND_OVER = ""
"""The installation itself opens any folder to the service."""
ADMINISTRATOR = "Give the command again in a terminal that is run as administrator"
AFTERWARDS = (
    f"The log is in {_STATE}. To let a user read the recordings and settings: "
    "net localgroup daq-service NAME /add"
)

_NAME = "daq-service"
_TASK_FILE = MARKED_FILE = _HOME / "task.xml"
_END = Run(("schtasks.exe", "/End", "/TN", _NAME), may_fail=True)
_FIREWALL, _LSL_RULE = ("netsh.exe", "advfirewall", "firewall"), f"name={_NAME}-lsl"
# This removes every rule of that name, and fails if there is none.
_CLOSE_LSL = Run((*_FIREWALL, "delete", "rule", _LSL_RULE), may_fail=True)
# Accounts have other names in other languages, but the same numbers.
_SYSTEM, _LOCAL_SERVICE, _ADMINISTRATORS = "S-1-5-18", "S-1-5-19", "S-1-5-32-544"
_CREATOR = "S-1-3-0"
# Left to itself a task runs below normal priority, only on mains power and for three days.
_TASK = """<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>Force-plate and IMU acquisition</Description></RegistrationInfo>
  <!-- {mark} -->
  <Triggers><BootTrigger><Enabled>true</Enabled></BootTrigger></Triggers>
  <Principals><Principal id="Service"><UserId>{user}</UserId></Principal></Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>4</Priority>
    <RestartOnFailure><Interval>PT1M</Interval><Count>255</Count></RestartOnFailure>
  </Settings>
  <Actions Context="Service">
    <Exec><Command>"{python}"</Command><Arguments>{arguments}</Arguments></Exec>
  </Actions>
</Task>
"""


def install(settings: Settings, program: Program, usb_id: str = "") -> list[Step]:
    if usb_id:
        raise InputError("--usb-id is for udev, on Linux. On Windows, give the ID as imu.port.")
    if any(map(is_from_store, program.folders)):
        raise InputError(STORE_PYTHON)
    keep = ["service", "keep", "--config", str(CONFIG), "--folder", str(_STATE)]
    task = _TASK.format(
        mark=settings.folders_mark,
        user=_LOCAL_SERVICE,
        python=escape(str(program.python)),
        arguments=escape(subprocess.list2cmdline([*program.options, *keep])),
    )
    private = {f"*{_SYSTEM}": "F", f"*{_ADMINISTRATORS}": "F", _NAME: "RX"}
    service = f"*{_LOCAL_SERVICE}"
    # A Python in a user's profile is closed to other accounts.
    closed = [f for f in program.folders if PureWindowsPath(f).parts[1:2] == ("Users",)]
    logs = KeeperLogs(Path(_STATE))

    def make_way() -> None:
        wait_until_gone(Path(CONFIG))
        logs.mark()

    return [
        Run(("net.exe", "localgroup", _NAME, "/add"), may_fail=True),
        Folder(_HOME),
        # This comes before any key is written.
        _grant(_HOME, {**private, service: "RX"}, "/inheritance:r"),
        *settings.steps,
        Folder(_STATE),
        _grant(_STATE, {service: "M"}),
        *map(Folder, settings.written),
        # A folder that exists keeps the readers that it has.
        *(
            _grant(folder, {service: "M"})
            if below(settings.root, folder).exists()
            else _grant(folder, {**private, service: "M"}, "/inheritance:r")
            for folder in settings.written
        ),
        *carry_checks(settings),
        *(_grant(folder, {service: "RX"}) for folder in closed),
        Write(_TASK_FILE, task.encode("utf-16")),
        # Set-up saves the settings. The service may add files to the folder, and change those of
        # its own making and the configuration, but neither the keys nor the task's file.
        _icacls(_HOME, "/grant", f"{service}:(WD)", f"*{_CREATOR}:(OI)(NP)(IO)M"),
        _icacls(CONFIG, "/grant:r", f"{service}:M"),
        _CLOSE_LSL,
        *_open_lsl(settings.config.lsl, program),
        _END,
        Wait("no daemon answers", make_way),
        Run(("schtasks.exe", "/Create", "/F", "/TN", _NAME, "/XML", str(_TASK_FILE))),
        Run(("schtasks.exe", "/Run", "/TN", _NAME)),
        Wait("the daemon answers", lambda: wait_until_up(Path(CONFIG), str(_STATE), logs.failure)),
    ]


def uninstall() -> list[Step]:
    delete = Run(("schtasks.exe", "/Delete", "/F", "/TN", _NAME), may_fail=True)
    return [_END, delete, _CLOSE_LSL, Remove(_TASK_FILE)]


def _open_lsl(lsl: LslConfig, program: Program) -> list[Run]:
    """Windows cannot ask a service's user whether to let a program through the firewall."""
    ports = {}
    if lsl.outlet:
        ports = {"UDP": f"{SEARCH_PORT},{STREAM_PORTS}", "TCP": STREAM_PORTS}
    elif lsl.markers:
        # The answers to a search come to another port than the one that asked.
        ports = {"UDP": STREAM_PORTS}
    allow = (*_FIREWALL, "add", "rule", _LSL_RULE, "dir=in", "action=allow")
    # Windows calls a lab's own network public if it has no router, so no profile is left out.
    whom = (f"program={program.interpreter or program.python}", "remoteip=localsubnet")
    return [
        Run((*allow, *whom, f"protocol={protocol}", f"localport={numbers}"))
        for protocol, numbers in ports.items()
    ]


def _grant(folder: PurePath, rights: dict[str, str], *options: str) -> Run:
    grants = [f"{account}:(OI)(CI){right}" for account, right in rights.items()]
    return _icacls(folder, *options, "/grant:r", *grants)


def _icacls(path: PurePath, *arguments: str) -> Run:
    return Run(("icacls.exe", str(path), *arguments))
