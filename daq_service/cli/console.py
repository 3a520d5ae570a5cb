"""The log and the status line of a command that keeps running.

A thread of their own writes them. A terminal can block, as a Windows console does while text is
selected in it, and acquisition must not wait for that.
"""

import contextlib
import logging
import logging.handlers
import math
import os
import queue
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

from daq_service.cli.describe import printable, status_line
from daq_service.wire.format import Fields

log = logging.getLogger("daq_service")

_BACKLOG = 1000
_LOG_FILE_BYTES = 5 << 20
_LOG_FILES_KEPT = 5
_STATUS_LOGGED_EVERY_S = 60.0
_JOURNAL_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _Lines(logging.Formatter):
    def __init__(self, journal: bool, time_format: str) -> None:
        super().__init__()
        self._journal, self._time_format = journal, time_format

    def format(self, record: logging.LogRecord) -> str:
        if self._journal:
            head = f"<{_JOURNAL_PRIORITIES.get(record.levelno, 6)}>"
        else:
            level = "" if record.levelno == logging.INFO else f"{record.levelname.title()}: "
            head = f"{time.strftime(self._time_format, time.localtime(record.created))} {level}"
        lines = [record.getMessage()]
        if record.exc_info:
            lines += self.formatException(record.exc_info).splitlines()
        return "\n".join(head + printable(line) for line in lines)


class _LogFile(logging.handlers.RotatingFileHandler):
    def doRollover(self) -> None:
        """Windows cannot rename a file that somebody is reading. It then grows for a while."""
        if self.stream:
            self.stream.close()
            self.stream = None
        path = Path(self.baseFilename)
        with contextlib.suppress(PermissionError):
            # Tried first, or else each failure would push out an older file.
            with contextlib.suppress(FileNotFoundError):
                path.replace(path.with_name(f"{path.name}.0")).replace(path)
            super().doRollover()


class Console(logging.Handler):
    def __init__(self, log_file: Path | None) -> None:
        super().__init__()
        self._queue: queue.Queue[logging.LogRecord | str | None] = queue.Queue(_BACKLOG)
        self.is_terminal = log_file is None and sys.stdout is not None and sys.stdout.isatty()
        self._logged_at = -math.inf
        self._output: logging.Handler
        if log_file:
            log_file.parent.mkdir(parents=True, exist_ok=True)
            self._output = _LogFile(
                log_file, maxBytes=_LOG_FILE_BYTES, backupCount=_LOG_FILES_KEPT, encoding="utf-8"
            )
            self._output.setFormatter(_Lines(False, "%Y-%m-%d %H:%M:%S"))
        else:
            self._output = logging.StreamHandler(sys.stdout)
            journal = "JOURNAL_STREAM" in os.environ and not self.is_terminal
            self._output.setFormatter(_Lines(journal, "%H:%M:%S"))
        self._to_file = log_file is not None
        self._thread = threading.Thread(target=self._write, name="console", daemon=True)

    def __enter__(self) -> "Console":
        # A closed pipe is no reason to print tracebacks in the middle of a trial.
        logging.raiseExceptions = False
        log.setLevel(logging.INFO)
        log.addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and self._to_file:
            log.error("%s", error, exc_info=error.__cause__)
        log.removeHandler(self)
        self._offer(None)
        self._thread.join(timeout=2.0)
        self._output.close()

    def emit(self, record: logging.LogRecord) -> None:
        self._offer(record)

    def show_status(self, status: Fields) -> None:
        measured = any(device["rate_hz"] is not None for device in status["devices"].values())
        if self.is_terminal:
            self._offer(status_line(status))
        elif measured and status["t_s"] - self._logged_at >= _STATUS_LOGGED_EVERY_S:
            self._logged_at = status["t_s"]
            log.info("%s", status_line(status))

    def _offer(self, item: logging.LogRecord | str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put_nowait(item)

    def _write(self) -> None:
        line = ""
        while (item := self._queue.get()) is not None:
            if isinstance(item, str):
                line = item
            else:
                self._draw("")
                self._output.handle(item)
            self._draw(line)
        self._draw("")

    def _draw(self, line: str) -> None:
        if self.is_terminal:
            width = shutil.get_terminal_size().columns - 1
            with contextlib.suppress(OSError):
                print(f"\r{line[:width]:<{width}}\r", end="", flush=True)


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM, the closing of the terminal or a log-off sets."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup, a hang-up is meant to be ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            # The handler may interrupt the main thread inside the event's own lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if sys.platform == "win32":
        from daq_service.cli.windows_ending import stop_before_windows_ends_us

        stop_before_windows_ends_us(stop.set)
    return stop
