"""Has each finished trial analysed in another process, off the acquisition path."""

import contextlib
import json
import logging
import math
import queue
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from msgspec import Struct

from daq_service.companion.lifeline import child_options
from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.trials.known_study import KnownStudy
from daq_service.daemon.trials.result_worker import ANSWER
from daq_service.storage.result_file import read_result
from daq_service.study.results import judgement_in
from daq_service.study.trial import Judgement, StudyTrial
from daq_service.wire.format import Fields

log = logging.getLogger(__name__)

# -P keeps the working folder, where anybody may have left a random.py, out of the imports.
WORKER = (sys.executable, "-P", "-m", "daq_service.daemon.trials.result_worker")
# The first result on a new PC compiles code. A minute of recording is about 2 MB.
LIMIT_S, _LIMIT_S_PER_MB = 300.0, 5.0
# A worker would go on holding the memory that a long trial took.
_RETIRE_AFTER_MB = 20.0
_STEP_S = 0.5
_AGAIN_S = 60.0


class _Worker:
    """A process that has loaded the analysis before it is needed, and takes one path a line."""

    def __init__(self) -> None:
        self.process = subprocess.Popen(
            WORKER,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **child_options(),
        )
        self._answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._said: deque[str] = deque(maxlen=40)
        threading.Thread(target=self._listen, name="worker", daemon=True).start()
        self._say("")

    def analyse(self, recording: Path, limit_s: float) -> str:
        """Why there is no result, or nothing if there is one."""
        self._say(json.dumps(str(recording)))
        # Counting steps leaves out any time in which the PC was paused.
        for _ in range(max(1, round(limit_s / _STEP_S))):
            with contextlib.suppress(queue.Empty):
                complaint = self._answers.get(timeout=_STEP_S)
                break
        else:
            self.close()
            return f"the analysis took more than {limit_s:g} s"
        if complaint is None:
            self.close()
            last = f" ({self._said[-1]})" if self._said else ""
            complaint = f"the analysis ended with status {self.process.returncode}{last}"
        while complaint and self._said:
            log.warning("analysis: %s", self._said.popleft())
        return complaint

    def close(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(0.05)
        self.process.kill()
        # A process that is caught in a hung disk cannot die before that returns.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1.0)

    def _say(self, line: str) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError, ValueError):
            self.process.stdin.write(line.encode() + b"\n")
            self.process.stdin.flush()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as output:
            for raw in output:
                before, marked, answer = raw.decode(errors="replace").rstrip().partition(ANSWER)
                if marked:
                    self._answers.put(json.loads(answer))
                elif before:
                    self._said.append(before[:300])
        self._answers.put(None)


class _Job(Struct, frozen=True):
    recording: Path
    trial_id: str


class Results:
    """A thread of its own feeds the worker. This run's trials go before those of earlier runs."""

    def __init__(self, folder: Folder, post: Callable[..., Fields], study: KnownStudy) -> None:
        self._folder, self._post, self._study = folder, post, study
        self._due: deque[_Job] = deque()
        self._missing: deque[_Job] = deque()
        self._failed_at: dict[str, float] = {}
        self._wake = threading.Event()
        self._closed = False
        self._worker: _Worker | None = None
        self.latest: Fields | None = None
        """The newest result in brief."""
        threading.Thread(target=self._run, name="results", daemon=True).start()

    @property
    def busy(self) -> bool:
        return bool(self._due)

    def warm_up(self) -> None:
        self._wake.set()

    def compute(self, recording: Path, trial_id: str) -> None:
        self._due.append(_Job(recording, trial_id))
        self._wake.set()

    def make_up(self, trial: StudyTrial) -> None:
        """Unless it is under way, or has failed a moment ago."""
        waiting = [job.trial_id for job in (*self._due.copy(), *self._missing.copy())]
        failed_at = self._failed_at.get(trial.id, -math.inf)
        if trial.id not in waiting and time.perf_counter() - failed_at > _AGAIN_S:
            self._missing.append(_Job(Path(trial.file), trial.id))
            self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        if worker := self._worker:
            worker.close()
        due, self._due = list(self._due), deque()
        for job in due:
            self._warn(
                job, f"There is no result for {job.recording} yet. The next start works it out."
            )

    def _run(self) -> None:
        while self._wake.wait() and not self._closed:
            self._wake.clear()
            with contextlib.suppress(OSError):
                self._ready_worker()
            while (waiting := self._due or self._missing) and not self._closed:
                if self._finish(waiting[0], made_up=waiting is self._missing):
                    waiting.popleft()
                else:
                    time.sleep(_STEP_S)
        if worker := self._worker:
            worker.close()

    def _ready_worker(self) -> _Worker:
        if self._worker and self._worker.process.poll() is not None:
            self._worker.close()
            self._worker = None
        self._worker = self._worker or _Worker()
        return self._worker

    def _finish(self, job: _Job, made_up: bool) -> bool:
        """False if the folder is away, so that it has to be tried again."""
        recording = job.recording
        try:
            self._folder.require()
        except OSError:
            return False
        try:
            size_mb, worker = recording.stat().st_size / 1e6, self._ready_worker()
            complaint = worker.analyse(recording, LIMIT_S + _LIMIT_S_PER_MB * size_mb)
            if size_mb > _RETIRE_AFTER_MB:
                worker.close()
        except OSError as error:
            complaint = error.strerror or str(error)
        if self._closed:
            return False
        result = None if complaint else read_result(recording)
        if result and (judgement := judgement_in(result)):
            # Whoever hears of a result must find it in the protocol's score.
            self._study.note_result(job.trial_id, judgement)
            self._announce(job, result, judgement, made_up)
            return True
        try:
            self._folder.require()
        except OSError:
            return False
        self._failed_at[job.trial_id] = time.perf_counter()
        complaint = complaint.rstrip(".") or "it cannot be read back"
        self._warn(
            job, f"There is no result for {recording}: {complaint}. Try `daq analyze` on it."
        )
        return True

    def _warn(self, job: _Job, message: str) -> None:
        self._post("warning", message, file=str(job.recording), trial_id=job.trial_id)

    def _announce(self, job: _Job, result: Fields, judgement: Judgement, made_up: bool) -> None:
        verdict, findings = judgement.verdict, list(judgement.findings)
        message = " ".join([f"result of {job.recording.name}: {verdict}.", *findings])
        which = {"file": str(job.recording), "trial_id": job.trial_id}
        if made_up:
            # Whoever waits for the result of the trial that has just ended must not get this one.
            self._post("result_made_up", message, **which)
            return
        labels = {key: result[key] for key in ("subject", "condition")}
        self.latest = which | labels | {"verdict": verdict, "findings": findings}
        self._post("result", message, **result | which)
