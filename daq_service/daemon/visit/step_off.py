"""A step off the plate, of which the operator says only after the trial what it was."""

from functools import partial
from pathlib import Path

from msgspec.structs import replace

from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.trials.events import AboutTrial, Answered, trial_event
from daq_service.daemon.trials.known_study import KnownStudy
from daq_service.daemon.trials.result_queue import Results
from daq_service.daemon.visit.keeper import Keeper
from daq_service.daemon.waiting import Task
from daq_service.errors import RefusedError
from daq_service.study.amendments import amend
from daq_service.study.trial import StudyTrial, TrialOutcome
from daq_service.wire.format import Fields

_AMEND_S = 6.0
_REASON = "The step off the plate was confirmed after the trial"


class StepOff:
    """The question stays open until it is answered, or until the next trial or participant."""

    def __init__(
        self, folder: Folder, rig: LiveRig, study: KnownStudy, results: Results, keeper: Keeper
    ) -> None:
        self._folder, self._rig, self._study = folder, rig, study
        self._results, self._keeper = results, keeper

    def unanswered(self) -> StudyTrial | None:
        state = self._keeper.state
        last = state.current.last
        if state.redoing or last is None or last.answered:
            return None
        trial = self._study.trial(last.id)
        if trial and trial.may_be_a_fall and trial.outcome is TrialOutcome.COMPLETED:
            return trial
        return None

    def settle(self) -> None:
        if last := self._keeper.present.last:
            self._keeper.change(last=replace(last, answered=True))

    def answer(self, trial: StudyTrial, lost_balance: bool) -> Task[Fields]:
        """The recording is closed, so a loss of balance becomes an amendment."""
        outcome, held_s = trial.outcome, trial.held_s
        message = "the step off the plate was no loss of balance"
        if lost_balance:
            yield from self._amend(trial)
            outcome, held_s = TrialOutcome.LOST_BALANCE, trial.stepped_off_s
            message = f"trial lost balance: {trial.file}"
        self.settle()
        labels = trial.subject, trial.condition, trial.visit
        about = AboutTrial(*labels, trial.planned_s, trial.feedback, trial.id, trial.file)
        details = Answered(outcome.value, held_s, trial.stepped_off_s)
        return self._rig.engine.post(**trial_event("trial_answered", message, about, details))

    def _amend(self, trial: StudyTrial) -> Task[None]:
        later = "Press Lost balance again when the recordings folder is back."
        if trial.id in self._study.unsaved:
            raise RefusedError(f"The trial is not saved yet, so it cannot be corrected. {later}")
        try:
            yield from self._folder.fetch(partial(self._write, trial), _AMEND_S)
        except OSError as error:
            why = error.strerror or error
            raise RefusedError(f"The trial cannot be corrected, because {why}. {later}") from None
        self._results.compute(Path(trial.file), trial.id)

    def _write(self, trial: StudyTrial) -> None:
        amend(trial.file, lost_balance_s=trial.stepped_off_s, reason=_REASON)
        self._study.read([Path(trial.file).parent])
