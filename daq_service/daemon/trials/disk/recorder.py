"""One recording on its way to the disk. No method of it waits for one."""

import errno
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from daq_service.daemon.trials.disk.copies import Content, Copy
from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.trials.disk.spare import discard
from daq_service.storage.recording.layout import End, Entry, Header
from daq_service.storage.recording.writer import RecordingEncoder

log = logging.getLogger(__name__)

# With a block's length and the write itself, a crash then costs under a quarter of a second.
_FLUSH_S = 0.15
# If a chunk is not synced by then, the spare folder gets it too, and the bound still holds.
_SPARE_AFTER_S = 0.07
KEPT_BYTES = 16 << 20
"""So much stays in memory even when it is on a disk, in case that file is deleted."""


class Recorder:
    """Entries queue up from the moment it is made, and none is ever dropped.

    One thread encodes them. Another writes the file in its place, and a third, once that falls
    behind or the recording outgrows ``KEPT_BYTES``, the same bytes in the spare folder.
    """

    def __init__(
        self, folder: Folder, name: Path, header: Header, lead_up: Iterable[Entry]
    ) -> None:
        """``name`` is the file's path within the folder."""
        self.header, self.name = header, name
        self.study_id, self._spare_folder = folder.study_id, folder.spare
        self.failure = ""
        """Why the file, even once it is saved, lacks something."""
        self._folder = folder
        self._queue = deque(lead_up)
        self.add = self._queue.append
        self._end: End | None = None
        self._ending = threading.Event()
        self._content = content = Content()
        self.home = Copy(
            folder.directory / name, content, folder.clock, self._require_home, self._from_spare
        )
        self.spare: Copy | None = None
        self._threads: list[threading.Thread] = []

    @property
    def path(self) -> Path:
        return self.home.path

    @property
    def saved(self) -> bool:
        """The finished file is in its place."""
        return self.home.whole

    @property
    def safe(self) -> bool:
        """The finished file is on some disk."""
        return self.saved or (self.spare is not None and self.spare.whole)

    @property
    def over(self) -> bool:
        return not any(thread.is_alive() for thread in self._threads)

    @property
    def memory_bytes(self) -> int:
        return self._content.kept_bytes

    def start(self) -> None:
        self._thread(self._encode, "recorder")

    def finish(self, end: End) -> None:
        """Nothing may be added after this. Watch ``saved`` for the file."""
        self._end = end
        self._ending.set()

    def stay_in_spare_folder(self) -> bool:
        """Make that its place, if it is whole there and another study now has the folder."""
        spare = self.spare
        if self.saved or self._folder.study_id == self.study_id or not (spare and spare.whole):
            return False
        former, self.home, self.spare = self.home, spare, None
        former.drop()
        spare.drop()
        return True

    def _require_home(self) -> None:
        self._folder.require()
        if self._folder.study_id != self.study_id:
            raise OSError(errno.EIO, "another study lies there now")

    def _thread(self, work: Callable[[], None], name: str) -> None:
        thread = threading.Thread(target=work, name=name, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _encode(self) -> None:
        content = self._content
        try:
            encoder = RecordingEncoder(self.header)
            content.append(encoder.take())
            self._thread(self._write_home, "recording")
            while not content.complete:
                began, end = time.perf_counter(), self._end
                encoder.write([self._queue.popleft() for _ in range(len(self._queue))])
                if end:
                    encoder.finish(end)
                content.append(encoder.take(), last=end is not None)
                self._look_after_copies()
                self._ending.wait(began + _FLUSH_S - time.perf_counter())
        except Exception as error:
            log.exception("the recorder failed")
            self.failure = repr(error)
            content.append(b"", last=True)

    def _look_after_copies(self) -> None:
        content, home = self._content, self.home
        if self.spare is None and self._spare_folder:
            with content.changed:
                prompt = content.changed.wait_for(
                    lambda: home.synced == content.size, _SPARE_AFTER_S
                )
            if not prompt or content.size > KEPT_BYTES // 2:
                path, clock = self._spare_folder / self.name, self._folder.clock
                self.spare = Copy(path, content, clock, lambda: None, self._from_home)
                self._thread(self._write_spare, "spare recording")
        synced = max(home.synced, self.spare.synced if self.spare else 0)
        content.forget(min(synced, content.size - KEPT_BYTES))

    def _write_home(self) -> None:
        self.home.run()
        if self.spare:
            self.spare.drop()
            # A spare disk that hangs keeps this recorder alive.
            self._content.forget(self.home.synced)

    def _write_spare(self) -> None:
        spare = self.spare
        assert spare
        if not self.saved:
            spare.run()
        if not self.saved:
            self._content.forget(spare.synced)
            spare.wait_until_dropped()
        if spare is not self.home:
            with suppress(OSError):
                discard(spare.path)

    def _from_home(self, offset: int, length: int) -> bytes:
        if self.home.synced <= offset or not (piece := _read(self.home, offset, length)):
            raise OSError(errno.EIO, "the recording's beginning is not at hand")
        return piece

    def _from_spare(self, offset: int, length: int) -> bytes:
        with suppress(FileNotFoundError):
            spare = self.spare
            if spare and spare.synced > offset and (piece := _read(spare, offset, length)):
                return piece
        # Readers skip over the hole, and say which seconds are missing.
        self.failure = "a part of it was deleted before it could be copied"
        return bytes(length)


def _read(copy: Copy, offset: int, length: int) -> bytes:
    with copy.path.open("rb") as file:
        file.seek(offset)
        return file.read(min(length, copy.synced - offset))
