"""The process that serves one test. It ends with the tests' own, however that ends."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, Self

from daq_service.companion.lifeline import child_options
from daq_service.errors import DaqError

RESTART = b"restart\n"
_ENDING_S = 10.0


class ServingProcess:
    """All that it writes stays in ``folder``."""

    def __init__(self, folder: Path, order: dict[str, Any]) -> None:
        self._log = folder / "daq.log"
        state = str(folder / "state")
        environment = {"XDG_STATE_HOME": state, "LOCALAPPDATA": state, "OPENBLAS_NUM_THREADS": "1"}
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-X", "utf8", "-m", "daq_service.testing.serve"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | environment,
                **child_options(),
            )
        self.tell(json.dumps(order | {"folder": str(folder)}, default=str).encode() + b"\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        process, had_ended = self._process, self._process.poll() is not None
        assert process.stdin and process.stdout
        with contextlib.suppress(OSError):
            process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_ENDING_S)
        process.kill()
        process.wait()
        process.stdout.close()
        if had_ended and failure is None:
            raise self._ended()

    def tell(self, line: bytes) -> None:
        assert self._process.stdin
        # A process that has ended is reported by what comes next.
        with contextlib.suppress(OSError):
            self._process.stdin.write(line)
            self._process.stdin.flush()

    def wait_until_ready(self) -> tuple[str, str]:
        """Gives the addresses of its two sockets."""
        assert self._process.stdout
        line = self._process.stdout.readline()
        if not line:
            raise self._ended()
        publish, control = json.loads(line)
        return publish, control

    def _ended(self) -> DaqError:
        log = self._log.read_text(encoding="utf-8", errors="replace").strip()
        return DaqError(f"The test's daemon has ended. It said:\n{log}")
