"""Turns entries into the bytes of a recording, and writes those to a new file."""

import io
import os
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import IO, cast

from mcap.writer import Writer

from daq_service.config import config_from_dict
from daq_service.pipeline.raw_block import RawBlock, joined
from daq_service.storage.private_files import create_private, sync_folder
from daq_service.storage.recording.layout import Codec, End, Entry, Header

_MAX_MESSAGE_S = 1.0


class _Pending:
    """Collects what the MCAP writer produces, until it is taken."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []
        self._size = 0

    def write(self, data: bytes) -> None:
        self.parts.append(data)
        self._size += len(data)

    def tell(self) -> int:
        return self._size

    def flush(self) -> None:
        """Whoever takes the bytes decides when they go to a disk."""


class RecordingEncoder:
    """Does no I/O. All that ``take`` has returned, end to end, is a recording that opens."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._codec = Codec(config_from_dict(header.config, with_plugins=False))
        self._pending = _Pending()
        self._mcap = _opened(self._pending, header)
        self._channels = {
            topic: self._mcap.register_channel(topic, "msgpack", 0) for topic in self._codec.topics
        }
        self._sequence = 0
        started_ns = int(datetime.fromisoformat(header.started).timestamp() * 1e9)
        self._epoch_ns = started_ns - int(header.started_t_s * 1e9)
        self._log_ns = max(0, started_ns - int(header.lead_s * 1e9))
        # No sample means anything without the header, so two chunks hold it, and the last again.
        for _ in range(2):
            self.write([header])

    def write(self, entries: Iterable[Entry]) -> None:
        """Add entries as one chunk."""
        for entry in joined(entries, _MAX_MESSAGE_S):
            self._add(entry)
        self._mcap.flush()  # type: ignore[no-untyped-call]

    def finish(self, end: End) -> None:
        self._add(self._header)
        self._add(end)
        self._mcap.finish()  # type: ignore[no-untyped-call]

    def take(self) -> bytes:
        """The bytes that have been produced since the last call."""
        parts, self._pending.parts = self._pending.parts, []
        return b"".join(parts)

    def _add(self, entry: Entry) -> None:
        # Readers sort by log time, so it must not fall: the order of entries is part of the record.
        if isinstance(entry, RawBlock):
            self._log_ns = max(self._log_ns, self._epoch_ns + int(entry.t_read * 1e9))
        topic, message = self._codec.encode(entry)
        time = min(self._log_ns, 2**64 - 1)
        self._mcap.add_message(self._channels[topic], time, message, time, self._sequence)
        self._sequence += 1


class RecordingWriter:
    """A new file at ``path``. Raises ``FileExistsError`` rather than overwrite one.

    After any other ``OSError`` the file is closed, and opens as one that was cut off.
    """

    def __init__(self, path: Path, header: Header, *, sync: bool = True) -> None:
        self.path, self._encoder, self._sync = path, RecordingEncoder(header), sync
        self._file = io.FileIO(create_private(path), "w")
        try:
            self._commit()
        except OSError:
            path.unlink()
            raise
        sync_folder(path.parent)

    def write(self, entries: Iterable[Entry]) -> None:
        """Add entries as one chunk, and return when they are on the disk."""
        self._encoder.write(entries)
        self._commit()

    def finish(self, end: End) -> None:
        self._encoder.finish(end)
        self._sync = True
        self._commit()
        self._file.close()

    def _commit(self) -> None:
        data = memoryview(self._encoder.take())
        if not data:
            return
        try:
            while data:
                data = data[self._file.write(data) :]
            if self._sync:
                os.fsync(self._file.fileno())
        except OSError:
            self._file.close()
            raise


def opening_bytes(header: Header) -> bytes:
    """What comes before the first chunk, in every release."""
    pending = _Pending()
    _opened(pending, header).flush()  # type: ignore[no-untyped-call]
    return b"".join(pending.parts)


def _opened(pending: _Pending, header: Header) -> Writer:
    mcap = Writer(cast(IO[bytes], pending))
    mcap.start(library=f"daq-service {header.software}")
    mcap.add_metadata("daq-service", _metadata(header))
    return mcap


def _metadata(header: Header) -> dict[str, str]:
    """What other MCAP tools show. It has no checksum, so our reader relies on the header alone."""
    shown = {"format": str(header.format), "software": header.software, "started": header.started}
    if header.trial:
        shown |= {"subject": header.trial.subject, "condition": header.trial.condition}
    return shown
