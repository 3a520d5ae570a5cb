"""Plays a capture of an IMU's serial bytes in real time."""

import codecs
import time
from collections import deque
from collections.abc import Generator
from itertools import islice
from pathlib import Path

from drivers.errors import EndOfDataError, SetupError
from drivers.imu.parsers import Decoder, TextFormat, protocol_of
from drivers.imu.parsers.doubts import Doubts
from drivers.pacing import Pacer
from drivers.source import Block, SourceInfo, Warn

_CHUNK_BYTES = 4096
_SEARCH_BYTES = 1 << 20
"""How far into a file the first sample may lie."""


class CaptureFile:
    """A ``Source``. Each ``open`` plays the file from its start, at the rate of its own clock."""

    def __init__(
        self,
        path: str | Path,
        protocol: str = "xsens",
        rate_hz: float = 400.0,
        *,
        block_s: float = 0.01,
        text: TextFormat | None = None,
    ) -> None:
        self._path, self._protocol, self._text = Path(path), protocol, text
        self._rate_hz, self._block_s = rate_hz, block_s
        self._blocks: Generator[Block, None, None] | None = None
        self._ahead: deque[Block] = deque()
        self._has_played = False
        self._doubts = Doubts()
        self._paced_hz, self._played, self._due = rate_hz, 0, 0
        self._pacer = Pacer(rate_hz, block_s)

    def open(self, warn: Warn) -> SourceInfo:
        self.close()
        decoder = Decoder(self._protocol, self._rate_hz, self._text)
        self._doubts = decoder.doubts
        self._doubts.on_warning = warn
        self._blocks = self._decode(decoder)
        if not self._look_ahead():
            raise SetupError(f"{self._path} holds no {self._protocol} samples. {self._advice()}")
        self._doubts.state("setup", decoder.parser.setup_doubt)
        self._ahead[0].restarted = self._has_played
        self._pace(self._ahead[0].rate_hz)
        return SourceInfo(
            f"{decoder.parser.title} capture {self._path.name}",
            counts_loss=decoder.counts_loss,
            details={"protocol": self._protocol, "file": self._path.name},
        )

    def read(self) -> Block | None:
        if not self._look_ahead():
            raise EndOfDataError(f"{self._path} has been played to its end.")
        block = self._ahead[0]
        if block.rate_hz != self._paced_hz:
            self._pace(block.rate_hz)
        if self._due <= self._played + block.lost:
            self._due = self._pacer.wait()
        rows = min(self._due - self._played - block.lost, len(block.values))
        if rows <= 0:
            return None
        self._played += block.lost + rows
        self._has_played = True
        self._ahead.popleft()
        if rows < len(block.values):
            # Which rows clipped is not kept, so they are reported with the earliest that can be.
            rest = Block(block.values[rows:], block.device_time_s[rows:], block.rate_hz, 0.0)
            rest.clipped = max(0, block.clipped - rows)
            self._ahead.appendleft(rest)
            block.values = block.values[:rows].copy()
            block.device_time_s = block.device_time_s[:rows].copy()
            block.clipped -= rest.clipped
        block.t_read = time.perf_counter()
        return block

    def close(self) -> None:
        if self._blocks is not None:
            self._blocks.close()
        self._blocks = None
        self._ahead.clear()

    def still_holds(self, warning: str) -> bool:
        return warning in self._doubts

    def _pace(self, rate_hz: float) -> None:
        self._paced_hz, self._played, self._due = rate_hz, 0, 0
        self._pacer = Pacer(rate_hz, self._block_s)
        self._pacer.start()

    def _look_ahead(self) -> bool:
        if not self._ahead and self._blocks and (block := next(self._blocks, None)):
            self._ahead.append(block)
        return bool(self._ahead)

    def _decode(self, decoder: Decoder) -> Generator[Block, None, None]:
        samples = 0
        for chunks, chunk in enumerate(self._chunks()):
            samples += decoder.feed(chunk)
            if not samples and chunks * _CHUNK_BYTES > _SEARCH_BYTES:
                return
            yield from decoder.take()
        decoder.settle(ended=True)
        yield from decoder.take()

    def _chunks(self) -> Generator[bytes, None, None]:
        try:
            with self._path.open("rb") as file:
                chunk = file.read(_CHUNK_BYTES)
                # Windows editors and PowerShell's ">" mark or widen the text that they save.
                wide = self._protocol == "text" and chunk[:2] in (b"\xff\xfe", b"\xfe\xff")
                utf_16 = codecs.getincrementaldecoder("utf-16")("replace")
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                while chunk:
                    yield utf_16.decode(chunk).encode() if wide else chunk
                    chunk = file.read(_CHUNK_BYTES)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise SetupError(f"{self._path} cannot be read ({reason}). Check imu.path.") from None

    def _advice(self) -> str:
        start = b"".join(islice(self._chunks(), _SEARCH_BYTES // _CHUNK_BYTES))
        name = protocol_of(start, transmissions=1)
        if name not in (None, self._protocol):
            return f'It holds {name} samples: set imu.protocol = "{name}".'
        if self._protocol == "text":
            return "Check imu.path and imu.text.columns, and write decimals with a point."
        return "Check imu.path and imu.protocol."
