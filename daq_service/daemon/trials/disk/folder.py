"""The recordings folder: one daemon's own, and watched for as long as that daemon runs."""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from daq_service.config import RecordingConfig
from daq_service.daemon.trials.disk.spare import spare_folder
from daq_service.daemon.waiting import AwakeClock, Task, errand
from daq_service.errors import ConfigError
from daq_service.storage.private_files import make_private_folder
from daq_service.study.identity import DAEMON_LOCK, DriveAwayError, enter, study_id

T = TypeVar("T")

STUCK_S = 2.0
"""A call to the disk that takes longer raises the alarm."""
SILENT = "the disk does not answer"
_GONE = "it has been renamed, moved or unmounted"
_WATCH_S = 0.4


def identity(path: Path) -> tuple[int, int]:
    """What tells a file from another that has taken its name."""
    found = path.stat()
    return found.st_dev, found.st_ino


class _Claim:
    """A lock on a folder. The system releases it when the process ends, however that happens."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / DAEMON_LOCK
        self._lock = FileLock(self.path, timeout=0, mode=0o640, thread_local=False)
        self._descriptor: int | None = None
        self.identity: tuple[int, int] | None = None

    def take(self) -> None:
        self.release()
        make_private_folder(self.path.parent)
        self._lock.acquire()
        self._descriptor = os.open(self.path, os.O_RDONLY)
        self.identity = identity(self.path)

    def release(self) -> None:
        descriptor, self._descriptor, self.identity = self._descriptor, None, None
        # Closing fails on a drive that has been pulled out.
        with contextlib.suppress(OSError):
            if descriptor is not None:
                os.close(descriptor)
        with contextlib.suppress(OSError):
            self._lock.release()

    @property
    def deleted(self) -> bool:
        """Whether the lock's file is no more, as opposed to being somewhere else."""
        return self._descriptor is not None and os.fstat(self._descriptor).st_nlink == 0


class Folder:
    """Only ``require`` and ``watch`` touch the disk. The rest is for the main thread."""

    def __init__(self, config: RecordingConfig, clock: AwakeClock) -> None:
        self.directory, self.clock = Path(config.directory).absolute(), clock
        self.study_id = ""
        """Of the study that lies there, or that lay there while its drive is away."""
        self.notice = ""
        self.spares: Path | None = None
        """Holds the spare folder of each study that has lain here."""
        self.spare_problem = ""
        self.free_mb: float | None = None
        """None until the folder has been there."""
        self._config = config
        self._claim = _Claim(self.directory)
        self._problem, self._seen_at = "", clock.now

    @property
    def trouble(self) -> str:
        """Why the folder cannot be used just now."""
        return SILENT if self.clock.now - self._seen_at > STUCK_S + _WATCH_S else self._problem

    @property
    def spare(self) -> Path | None:
        return self.spares / self.study_id if self.spares else None

    @property
    def low(self) -> bool:
        return self.free_mb is not None and self.free_mb < self._config.min_free_mb

    def fetch(self, read: Callable[[], T], patience_s: float = STUCK_S) -> Task[T]:
        """What ``read`` returns, in another thread. Raises ``OSError`` if the disk is no help."""
        if trouble := self.trouble:
            raise OSError(errno.EIO, trouble)
        outcome = errand(read)
        if not (yield from self.clock.until(outcome.done, patience_s)):
            raise TimeoutError(errno.ETIMEDOUT, SILENT)
        return outcome.result()

    def require(self) -> None:
        """Raise ``OSError`` unless the folder is the one that was claimed.

        What is written to an empty mount point would be hidden once the drive is back.
        """
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if identity(self._claim.path) == self._claim.identity:
                return
        raise FileNotFoundError(errno.ENOENT, self._problem or _GONE)

    def watch(self) -> None:
        """Look at the folder once, and claim it again if it has come back or was deleted."""
        try:
            try:
                self.require()
            except FileNotFoundError:
                self._reclaim()
            self.free_mb, self._problem = shutil.disk_usage(self.directory).free / 1e6, ""
        except Timeout:
            self._problem = "another daemon has taken it"
        except OSError as error:
            self._problem = error.strerror or str(error)
        self._seen_at = self.clock.now

    def _reclaim(self) -> None:
        held, deleted_id = self._claim.identity is not None, ""
        if held and not (self._claim.path.exists() or study_id(self.directory)):
            if not self._claim.deleted:
                raise FileNotFoundError(errno.ENOENT, _GONE)
            # The first look leaves whoever is deleting the folder the time to finish.
            if not self._problem:
                raise FileNotFoundError(errno.ENOENT, "it has been deleted")
            deleted_id = self.study_id
            self.notice = (
                f"{self.directory} was deleted while the daemon ran, and has been made again. "
                "Restore its earlier trials from your backup."
            )
        self._take(deleted_id)

    def _take(self, deleted_id: str = "") -> None:
        entered = enter(self.directory, deleted_id)
        # The id comes first, so that no recording of another study finds the folder usable.
        self.study_id, self.notice = entered.id, entered.notice or self.notice
        self._claim.take()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            try:
                # This claim comes first, and holds even while the folder's own drive is away.
                self._claim_spare(stack)
                stack.callback(self._release)
                self._take()
            except DriveAwayError as away:
                self.study_id = away.study_id
            except Timeout:
                raise ConfigError(
                    f"Another daemon already records into {self.directory}. Stop it, or give this "
                    "one its own recording.directory."
                ) from None
            except OSError as error:
                raise ConfigError(
                    f"{self.directory}: cannot be used for recordings ({error.strerror}). Set "
                    "recording.directory to a folder that this user may write to."
                ) from None
            self.watch()
            stack.callback((closed := threading.Event()).set)
            threading.Thread(target=self._run, args=(closed,), name="folder", daemon=True).start()
            yield

    def _release(self) -> None:
        if self.trouble != SILENT:
            self._claim.release()

    def _claim_spare(self, stack: contextlib.ExitStack) -> None:
        claim = _Claim(spare := spare_folder(self._config))
        try:
            if spare.is_relative_to(self.directory):
                raise OSError(errno.EINVAL, "it lies inside the recordings folder")
            claim.take()
        except Timeout:
            raise
        except OSError as error:
            self.spare_problem = (
                f"The spare folder {spare} cannot be used ({error.strerror}). Set "
                "recording.spare_directory to another folder on a local disk."
            )
            return
        self.spares = spare

        def tidy() -> None:
            claim.release()
            with contextlib.suppress(OSError):
                (spare / self.study_id).rmdir()
            with contextlib.suppress(OSError):
                if list(spare.iterdir()) in ([], [claim.path]):
                    claim.path.unlink(missing_ok=True)
                    spare.rmdir()

        stack.callback(tidy)

    def _run(self, closed: threading.Event) -> None:
        while not closed.wait(_WATCH_S):
            self.watch()
