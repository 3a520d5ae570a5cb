"""Fills in a unit of systemd/: its program, and what its sandbox shows and lets it write."""

import os
import re
import stat
import sys
from pathlib import Path, PurePath, PurePosixPath

from daq_service.errors import ConfigError
from daq_service.service.installed_config import Settings
from daq_service.service.linux_drives import mount_points, study_is_away
from daq_service.service.plan import below
from daq_service.service.program import Program

STATE = PurePosixPath("/var/lib/daq-service")
"""Both units may write here as they are shipped."""
_HOMES = PurePosixPath("/home")
_HIDE_HOMES = "ProtectHome=tmpfs"
# The sandbox puts empty folders in the place of these.
_HIDDEN = (_HOMES, "/root", "/run/user", "/tmp", "/var/tmp")


def filled_in(text: str, program: Program, settings: Settings, written: list[PurePath]) -> str:
    """Every path has a dash before it, which lets the unit start although the folder is missing."""
    text = text.replace("/usr/bin/env daq", " ".join([_quoted(program.python), *program.options]))
    lines = []
    for folder in _with_link_targets(written):
        lines += _writable(folder, settings.root)
    keys = [settings.keys] if settings.keys else []
    for path in (*program.folders, *keys):
        if _is_hidden(path):
            lines.append(f"BindReadOnlyPaths=-{_quoted(path)}")
    if settings.own_keys:
        lines.append(f"ReadOnlyPaths=-{_quoted(settings.own_keys)}")
    if "ProtectHome=no" not in lines:
        lines.insert(0, _HIDE_HOMES)
    lines.append(f"# {settings.folders_mark}")
    return text.replace(f"\n{_HIDE_HOMES}\n", "\n".join(["", *dict.fromkeys(lines), ""]))


def _writable(folder: PurePath, root: Path | None) -> list[str]:
    _quoted(folder)  # refuses a name that a unit cannot hold, even if less of it is needed today
    if folder.is_relative_to(STATE):
        return []
    if _is_on_a_drive_in_reach_below_home(folder, root):
        # The empty folder in the place of /home would hide every drive that is mounted later.
        return ["ProtectHome=no", f"ReadWritePaths=-{_quoted(_HOMES)}"]
    if _is_hidden(folder):
        return [f"BindPaths=-{_quoted(folder)}"]
    return [f"ReadWritePaths=-{_quoted(_above_any_drive(folder))}"]


def _above_any_drive(folder: PurePath) -> PurePath:
    """What to grant for a folder. Inside it, owners and modes still decide who may write.

    systemd mounts each granted path onto itself. On a drive, that mount would keep the drive
    mounted in the sandbox after it has been pulled, and would hide it when it is back.
    """
    if len(folder.parts) < 2:
        raise ConfigError("The service cannot record into /. Give it a folder of its own.")
    top = folder.parts[1]
    if top in ("etc", "usr", "boot"):
        return folder
    if top in ("var", "run", "opt"):
        return PurePosixPath(*folder.parts[:3])
    return PurePosixPath(*folder.parts[:2])


def _is_on_a_drive_in_reach_below_home(folder: PurePath, root: Path | None) -> bool:
    if not folder.is_relative_to(_HOMES):
        return False
    # Only a mount of the folder itself gets the service past a home that is closed to it.
    if not all(_is_open_to_all(below(root, parent)) for parent in folder.parents[:-2]):
        return False
    is_below_homes = any(_HOMES in point.parents for point in mount_points(folder, root))
    return is_below_homes or study_is_away(folder, root)


def _is_open_to_all(folder: Path) -> bool:
    try:
        return bool(folder.stat().st_mode & stat.S_IXOTH)
    except OSError:
        return True


def _with_link_targets(folders: list[PurePath]) -> list[PurePath]:
    """A link to a drive is granted by where it leads."""
    if sys.platform == "win32":
        return folders
    return [*folders, *(PurePosixPath(os.path.realpath(folder)) for folder in folders)]


def _is_hidden(path: PurePath) -> bool:
    return any(path.is_relative_to(folder) for folder in _HIDDEN)


def _quoted(path: PurePath) -> str:
    if re.search(r"""["'\\$]""", str(path)) or not str(path).isprintable():
        raise ConfigError(
            f"systemd cannot take the path {str(path)!r}. Avoid quotes, backslashes and $."
        )
    return '"' + str(path).replace("%", "%%") + '"'
