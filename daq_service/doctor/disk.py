"""Whether the recordings' disk has room, and how long it takes to make a write last."""

import os
import re
import shutil
import statistics
import time
from pathlib import Path

from daq_service.config import RecordingConfig
from daq_service.doctor.check import PC, Check
from daq_service.study.identity import DriveAwayError, require_drive

_SYNCS, _BYTES = 5, 1 << 15
_SLOW_MS = 250.0
_CLOUD = re.compile(r"(OneDrive|Dropbox|Google Drive|iCloud ?Drive|Nextcloud)\b.*", re.IGNORECASE)


def disk_check(recording: RecordingConfig, daemon_runs: bool) -> Check:
    """Leaves nothing behind, and does not make the folder."""
    directory, check = Path(recording.directory).absolute(), Check(PC, "disk", "")
    try:
        require_drive(directory)
        folder = next((one for one in (directory, *directory.parents) if one.exists()), directory)
        free_mb, sync_ms = shutil.disk_usage(folder).free / 1e6, _sync_ms(folder)
    except DriveAwayError as error:
        return Check(PC, "disk", "is away").fault("bad", str(error))
    except OSError as error:
        if daemon_runs:
            # A service records under an account of its own.
            return Check(PC, "disk", "not measured: this user cannot write to the daemon's folder")
        return Check(PC, "disk", "cannot be written").fault(
            "bad",
            f"{directory} cannot be used for recordings ({error.strerror}). Set "
            "recording.directory to a folder that this user may write to.",
        )
    check.measured = f"{free_mb / 1000:.1f} GB free, and a sync takes {sync_ms:.0f} ms"
    check.values = {"free_mb": free_mb, "sync_ms": sync_ms}
    if free_mb < recording.min_free_mb:
        check.fault(
            "bad",
            f"The disk is nearly full: {free_mb:.0f} MB are free, and recording.min_free_mb is "
            f"{recording.min_free_mb:g}. Make room, or set recording.directory to another disk.",
        )
    if sync_ms > _SLOW_MS:
        check.fault(
            "check",
            f"The disk is slow: it takes {sync_ms:.0f} ms to sync, so a power cut loses that much "
            "more of a trial. Set recording.directory to a disk inside this PC.",
        )
    if cloud := next(filter(None, map(_CLOUD.fullmatch, directory.parts)), None):
        check.fault(
            "check",
            f"The recordings lie in a folder of {cloud[1]}, which holds files while they are "
            "written, and uploads them. Set recording.directory to a folder outside it.",
        )
    return check


def _sync_ms(folder: Path) -> float:
    # tempfile would try ten thousand names in a folder that Windows does not let us write to.
    path, times_ms = folder / f".doctor-{os.urandom(4).hex()}", []
    with path.open("xb", buffering=0) as file:
        try:
            for _ in range(_SYNCS):
                start = time.perf_counter()
                file.write(os.urandom(_BYTES))
                os.fsync(file.fileno())
                times_ms.append(1000 * (time.perf_counter() - start))
        finally:
            file.close()
            path.unlink()
    return statistics.median(times_ms)
