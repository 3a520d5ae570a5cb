"""Leads one subject through a protocol, on the main thread."""

import contextlib
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from daq_service.daemon.network.requests import Feedback, ProtocolNext, ProtocolStart
from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.trials.known_study import KnownStudy
from daq_service.daemon.trials.preconditions import today
from daq_service.daemon.trials.redoing import as_redo
from daq_service.daemon.trials.result_queue import Results
from daq_service.daemon.trials.run_saver import RunSaver
from daq_service.daemon.trials.runner import Order, Phase, Taking, Trials
from daq_service.daemon.waiting import Task, errand
from daq_service.errors import RefusedError
from daq_service.storage.recording import Trial
from daq_service.study.counting import decide
from daq_service.study.protocol import Progress, Run, new_run
from daq_service.study.protocol_definition import Protocol, Timing, checked, find_protocol
from daq_service.study.results import lacks_result
from daq_service.study.resuming import after_all_others, followed, resumed
from daq_service.study.snapshot import Snapshot
from daq_service.study.visit import summarize
from daq_service.wire.format import Fields

_FOLLOW_S = 0.5
_READ_S = 6.0
_SAVE_S = 2.0


class Guide:
    """It holds the open run. Where that stands is derived from the trials, whenever it is asked."""

    def __init__(
        self, folder: Folder, trials: Trials, rig: LiveRig, study: KnownStudy, results: Results
    ) -> None:
        self._folder, self._trials, self._rig = folder, trials, rig
        self._study, self._results = study, results
        self.saver = RunSaver(folder)
        self._run: Run | None = None
        self._told: object = None
        """What the last event said of the steps and the score."""
        self._revision, self._study_id = 0, folder.study_id
        self._started_one = False
        self._recording: int | None = None
        """The step whose trial is running."""
        self._rest_ends = self._follow_due = 0.0
        self._following: Future[Snapshot] | None = None

    def report(self) -> Fields | None:
        if not self._run:
            return None
        run, progress = self._run, self._progress(self._run)
        steps, last = [step.as_dict() for step in progress.steps], progress.last
        recording = self._recording is not None
        if self._recording is not None and (running := self._trials.running):
            last = min(self._recording, len(steps) - 1)
            steps[last] |= {"trial_id": running.id, "file": str(running.recorder.path)}
        surface = None if progress.next is None else progress.steps[progress.next].planned.surface
        return {
            "name": run.protocol.name,
            "run_id": run.id,
            "subject": run.subject,
            "visit": run.visit,
            "seed": run.seed,
            "height_m": progress.height_m,
            "steps": steps,
            "next": progress.next,
            "last": last,
            "recording": recording,
            "rest_s": max(0.0, self._rest_ends - time.perf_counter()),
            "tare_due": bool(self._trials.surface.problems(surface)) and not recording,
            "score": progress.score and progress.score.as_dict(),
        }

    def offer(self, cut_off: list[Fields]) -> Fields | None:
        if not (progress := self._offered()):
            return None
        run, files = progress.run, {trial.file for trial in progress.trials}
        return {
            "name": run.protocol.name,
            "subject": run.subject,
            "visit": run.visit,
            "done": progress.done,
            "steps": len(progress.steps),
            "cut_off": next((one for one in cut_off if one["file"] in files), None),
        }

    def start(self, request: ProtocolStart) -> Task[Fields]:
        """Begin, or go on with this subject's unfinished run of the protocol on this visit."""
        self._trials.refuse_if_busy()
        unsaved = self.saver.unsaved()
        try:
            protocol = yield from self._folder.fetch(partial(self._protocol, request), _READ_S)
            snapshot = yield from self._study.fetch(_READ_S)
        except OSError as error:
            raise RefusedError(
                f"The protocol's progress cannot be read: {error.strerror or error}. Check the "
                "recordings folder. Single trials can be taken meanwhile."
            ) from None
        trials = self._study.trials()
        stored = sorted([*snapshot.runs, *unsaved], key=lambda run: run.revision)
        timing = Timing(request.duration_s, request.durations_s, request.rest_s, request.repeats)
        labels = request.subject, request.visit or today()
        asked = new_run(protocol, timing, *labels, request.seed)
        asked = after_all_others(asked, stored, trials)
        if request.restart:
            run = replace(asked, started_over=True)
        else:
            snapshot.refuse_damaged_run(asked)
            run = resumed(asked, stored, trials, visit_named=bool(request.visit))
        progress = self._progress(run)
        goes_on = run.id != asked.id or progress.done > 0
        report = yield from self._take_up(progress.with_height(request.height_m), goes_on)
        return report | {"near_misses": self._trials.preconditions.near_misses(request.subject)}

    def resume(self) -> Task[Fields]:
        self._trials.refuse_if_busy()
        with contextlib.suppress(OSError):
            yield from self._study.fetch(_READ_S)
        if not (progress := self._offered()):
            raise RefusedError("There is no protocol to resume. Start one.")
        return (yield from self._take_up(progress.run, goes_on=True))

    def next(self, request: ProtocolNext) -> Task[Fields]:
        """Start the next step's trial."""
        progress = yield from self._caught_up()
        number = _pending(progress)
        run, step = progress.run, progress.steps[number]
        planned = step.planned
        trial = Trial(
            run.subject,
            planned.condition,
            request.notes,
            planned.duration_s,
            progress.height_m,
            protocol=msgspec.structs.asdict(step.place),
            visit=run.visit,
            feedback=request.feedback.recorded(planned.feedback) if request.feedback else None,
            needs_tare=bool(planned.surface),
        )
        if step.tries:
            trial = as_redo(trial, step.tries[0])
        if not trial.feedback or trial.feedback["shown"] != planned.feedback:
            trial = replace(trial, feedback=Feedback().recorded(planned.feedback))
        tell = partial(self._hear, number, planned.rest_s)
        order = Order(trial, planned.participant_text, planned.surface, tell=tell)
        return (yield from self._trials.start(order, request.force, request.armed))

    def redo(self, number: int | None) -> Task[Fields]:
        """Put a step back among those to do; by default the last one tried. Its file stays."""
        progress = yield from self._caught_up()
        number = progress.last if number is None else number
        if number is None or number >= len(progress.steps):
            raise RefusedError("There is no such step to redo. Choose one that has been taken.")
        self._turn_from_next(progress)
        run = progress.redo(progress.steps[number])
        return (yield from self._saved(run, f"step {number + 1} is to be redone"))

    def skip(self) -> Task[Fields]:
        progress = yield from self._caught_up()
        number = _pending(progress)
        self._turn_from_next(progress)
        step = progress.steps[number]
        what = "keeps its trial" if step.trial else "skipped"
        return (yield from self._saved(progress.skip(step), f"step {number + 1} {what}"))

    def stop(self) -> Task[Fields]:
        """Put the protocol aside, or decline the offer. Starting it again resumes it."""
        if not (self._run or self._trials.phase) and (offered := self._offered()):
            self._run = offered.run
        progress = yield from self._caught_up()
        self._turn_from_next(progress)
        run, self._started_one = replace(progress.run, under_way=False), True
        report = yield from self._saved(run, "put aside")
        self._run = None
        visit = [
            t for t in self._study.trials() if (t.subject, t.visit) == (run.subject, run.visit)
        ]
        summary = summarize(decide(visit, waived=progress.waived))
        return report | {"summary": msgspec.to_builtins(summary)}

    def tick(self, now: float, idle: bool) -> None:
        """Follow amendments, which other processes make. ``idle``: no command is under way."""
        if not (idle and self._run) or self._trials.phase:
            return
        if self._study_id != self._folder.study_id:
            self._announce("put aside, because another study lies in the folder now")
            self._run = None
            return
        if self._following is None:
            if now >= self._follow_due and not self._folder.trouble:
                self._following = errand(partial(self._study.read, self._folders(self._run)))
        elif self._following.done():
            self._following, self._follow_due = None, now + _FOLLOW_S
            self._follow(self._run)

    def _protocol(self, request: ProtocolStart) -> Protocol:
        if isinstance(request.protocol, Protocol):
            return checked(request.protocol, "The protocol")
        return find_protocol(request.protocol, self._folder.directory)

    def _offered(self) -> Progress | None:
        """The run that the last daemon was in the middle of."""
        snapshot = self._study.snapshot
        if self._started_one or not (snapshot and snapshot.runs and snapshot.runs[-1].under_way):
            return None
        progress = self._progress(followed(snapshot.runs[-1], self._study.trials()))
        return None if progress.next is None else progress

    def _progress(self, run: Run) -> Progress:
        study = self._study
        waived = study.snapshot.waived if study.snapshot else set()
        return Progress(run, study.trials(), study.unsaved, waived)

    def _folders(self, run: Run) -> set[Path]:
        return {Path(trial.file).parent for trial in self._progress(run).trials}

    def _turn_from_next(self, progress: Progress) -> None:
        """A tare since the last trial may have been for the next step, so it serves no other."""
        if progress.next is not None:
            self._trials.surface.settle(progress.steps[progress.next].planned.surface)

    def _caught_up(self) -> Task[Progress]:
        if not self._run:
            raise RefusedError("No protocol is under way. Start one first.")
        self._trials.refuse_if_busy()
        with contextlib.suppress(OSError):
            yield from self._study.fetch(1.0, self._folders(self._run))
        self._follow(self._run)
        return self._progress(self._run)

    def _follow(self, run: Run) -> None:
        moved = followed(run, self._study.trials())
        if moved != run:
            self._store(moved)
            self._announce(f"goes on for {moved.subject}, {moved.visit}")
        elif self._told != _state(self.report()):
            self._announce("follows its trials")
        for trial in self._progress(moved).trials:
            # A score waits for its verdicts, and an amendment may have outdated one.
            if lacks_result(trial) and trial.id not in self._study.unsaved:
                self._results.make_up(trial)

    def _take_up(self, run: Run, goes_on: bool) -> Task[Fields]:
        self._started_one, self._rest_ends, self._study_id = True, 0.0, self._folder.study_id
        # Nobody has been asked to lay foam on the plate yet.
        self._trials.surface.settle("")
        self._trials.expect_one()
        what = "resumed" if goes_on else "begun"
        report = yield from self._saved(replace(run, under_way=True), what)
        return report | {"resumed": goes_on}

    def _hear(self, number: int, rest_s: float, taking: Taking) -> None:
        samples = taking.samples
        if not self._run:
            return
        progress = self._progress(self._run)
        if taking.phase is Phase.RECORDING:
            self._recording, self._rest_ends = number, 0.0
            self._announce(f"step {number + 1} of {len(progress.steps)}", samples.id)
            return
        finished = progress.next is None
        if not taking.waited:
            self._recording = None
            self._rest_ends = 0.0 if finished else time.perf_counter() + rest_s
        if (run := progress.without_settled_redos()) != self._run:
            self._store(run)
        outcome = samples.ended.outcome.replace("_", " ")
        self._announce("finished" if finished else f"trial {outcome}")

    def _store(self, run: Run) -> None:
        stored = self._study.snapshot.runs if self._study.snapshot else []
        self._revision = 1 + max([self._revision, *(one.revision for one in stored)])
        self._run = replace(run, revision=self._revision)
        self.saver.save(self._run, self._study_id)

    def _announce(self, what: str, trial_id: str | None = None) -> Fields:
        report = self.report()
        assert report
        self._told, message = _state(report), f"protocol {report['name']}: {what}"
        self._rig.engine.post("protocol", message, protocol=report, trial_id=trial_id)
        return report

    def _saved(self, run: Run, what: str) -> Task[Fields]:
        """With a healthy disk, what has been answered survives a crash."""
        self._store(run)
        report, saver, folder = self._announce(what), self.saver, self._folder
        yield from folder.clock.until(
            lambda: not saver.busy or saver.problem or folder.trouble, _SAVE_S
        )
        return report


def _pending(progress: Progress) -> int:
    if progress.next is None:
        raise RefusedError("The protocol is finished. Redo a step, or start another protocol.")
    return progress.next


def _state(report: Fields | None) -> object:
    return report and (report["steps"], report["score"], report["height_m"])
