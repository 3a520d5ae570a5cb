"""Whether a folder lies on a drive that can come and go, as far as the installation can tell."""

import contextlib
import os
import re
from pathlib import Path, PurePath, PurePosixPath

from daq_service.service.plan import below
from daq_service.study.identity import DriveAwayError, require_drive

_DESKTOP_MOUNTS = (PurePosixPath("/media"), PurePosixPath("/run/media"))


def mount_points(folder: PurePath, root: Path | None) -> list[PurePath]:
    """Those on the way to the folder, where a drive is mounted now or is to be by /etc/fstab."""
    planned = _in_fstab(root)
    return [path for path in _way_to(folder) if path in planned or _is_mounted(path, root)]


def is_unmounted(folder: PurePath, root: Path | None) -> bool:
    """Whether the folder's place is meant for a drive that is not there."""
    points = mount_points(folder, root)
    if not all(_is_mounted(point, root) for point in points):
        return True
    for base in _DESKTOP_MOUNTS:
        if folder.is_relative_to(base) and not below(root, folder).exists():
            return not any(point.is_relative_to(base) for point in points)
    return False


def study_is_away(folder: PurePath, root: Path | None) -> bool:
    """Whether this PC remembers a study there, whose drive is away."""
    try:
        require_drive(below(root, folder))
    except DriveAwayError:
        return True
    return False


def _way_to(folder: PurePath) -> list[PurePath]:
    return [folder, *folder.parents][:-1]


def _is_mounted(path: PurePath, root: Path | None) -> bool:
    # Only the kernel's table shows a folder that is mounted from the same file system.
    place = below(root, path)
    return os.path.ismount(place) or PurePosixPath(place) in _listed(Path("/proc/self/mounts"))


def _in_fstab(root: Path | None) -> set[PurePath]:
    return _listed(below(root, PurePosixPath("/etc/fstab")))


def _listed(table: Path) -> set[PurePath]:
    """The mount points of a file in fstab's format, in which a space is written as \\040."""
    points: set[PurePath] = set()
    with contextlib.suppress(OSError):
        for line in table.read_text("utf-8", errors="replace").splitlines():
            fields = line.split()
            if len(fields) > 1 and not fields[0].startswith("#"):
                name = re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), fields[1])
                points.add(PurePosixPath(name))
    return points
