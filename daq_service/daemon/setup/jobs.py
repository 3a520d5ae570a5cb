"""The doctor or a lab check, run for the page by the terminal's own command in another process."""

import contextlib
import json
import logging
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass

from daq_service.companion.lifeline import child_options
from daq_service.daemon.setup.entries import number_from
from daq_service.errors import InputError
from daq_service.study.identity import new_id
from daq_service.wire.format import Fields

log = logging.getLogger(__name__)

WORKER = "daq_service.cli.setup_worker"
TOLD, GO_ON, CANCEL = "\x02", "go on", "cancel"
"""The worker writes ``TOLD`` and, in JSON, the keys of its report that have changed."""
_TIDY_UP_S = 5.0


@dataclass(frozen=True)
class Option:
    flag: str
    label: str
    unit: str = ""
    required: bool = False


CHECK_OPTIONS = {
    "weight": (Option("mass", "Mass of the weight", "kg", required=True),),
    "rod": (
        Option("r1", "Tip to the first IMU", "m", required=True),
        Option("r2", "Tip to the second IMU", "m", required=True),
        Option("places", "Places"),
        Option("duration", "At each place", "s"),
    ),
    "pendulum": (
        Option("length", "Pivot to the bob's middle", "m"),
        Option("mass", "Mass of the bob", "kg"),
        Option("stand-mass", "Mass of the stand", "kg"),
        Option("pivot-height", "Height of the pivot", "m"),
        Option("angle", "Angle of release", "°"),
        Option("expected-path", "Or the expected path", "mm"),
        Option("repeats", "Repeats"),
    ),
    "adc": (Option("duration", "Quiet stance", "s"),),
}
"""What the page may give to `daq check`: only numbers, and no limit."""


def check_arguments(check: str, plate: str, entries: Mapping[str, str]) -> list[str]:
    arguments = [check, f"--device={plate}"]
    for option in CHECK_OPTIONS[check]:
        text = entries.get(option.flag, "").strip()
        if text or option.required:
            try:
                arguments.append(f"--{option.flag}={number_from(text)}")
            except InputError as error:
                raise InputError(f"{option.label}: {error}") from None
    return arguments


class Job:
    """No method waits. ``report`` is replaced, never changed, so any thread may read it."""

    def __init__(self, about: Fields, order: Fields) -> None:
        self.report: Fields = about | {"id": new_id(), "state": "working", "error": ""}
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._lines.put(json.dumps(order))
        self._lock = threading.Lock()
        threading.Thread(target=self._run, name="set-up job", daemon=True).start()

    @property
    def running(self) -> bool:
        return self.report["state"] in ("working", "waiting")

    def go_on(self) -> None:
        self._tell({"state": "working"})
        self._lines.put(GO_ON)

    def cancel(self) -> None:
        self._tell({"state": "cancelled"})
        self._lines.put(CANCEL)

    def _tell(self, changes: Fields) -> None:
        with self._lock:
            if self.running:
                self.report = self.report | changes

    def _run(self) -> None:
        said = ""
        try:
            with subprocess.Popen(
                [sys.executable, "-P", "-X", "utf8", "-m", WORKER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                **child_options(),
            ) as worker:
                threading.Thread(target=self._speak, args=(worker,), daemon=True).start()
                for line in worker.stdout or ():
                    said = line.decode(errors="replace").rstrip()
                    if said.startswith(TOLD):
                        self._tell(json.loads(said.removeprefix(TOLD)))
                    else:
                        log.warning("set-up: %s", said)
        except (OSError, ValueError) as error:
            said = str(error)
        finally:
            self._lines.put(None)
        why = "" if said.startswith(TOLD) else said
        sentences = filter(None, ("It ended before it was done.", why, "Start it again."))
        self._tell({"state": "failed", "error": " ".join(sentences)})

    def _speak(self, worker: "subprocess.Popen[bytes]") -> None:
        assert worker.stdin
        with contextlib.suppress(OSError, ValueError):
            while line := self._lines.get():
                worker.stdin.write(f"{line}\n".encode())
                worker.stdin.flush()
                if line == CANCEL:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        worker.wait(_TIDY_UP_S)
                    worker.kill()
