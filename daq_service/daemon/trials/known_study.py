"""What the daemon knows of its study: the last reading of the folder, and its own trials since."""

import threading
from collections.abc import Collection
from pathlib import Path

from msgspec.structs import replace

from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.waiting import Task
from daq_service.study.heights import NONE_STORED, GivenHeight
from daq_service.study.index import StudyIndex
from daq_service.study.results import judgement_for
from daq_service.study.snapshot import Snapshot
from daq_service.study.subjects import Subject
from daq_service.study.trial import Judgement, StudyTrial


class KnownStudy:
    """Only ``read`` touches the disk, so protocols and redos go on while the drive is away."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._index = folder, StudyIndex(folder.directory, confined=True)
        self.snapshot: Snapshot | None = None
        """None until the folder has been read. All that it holds has been put together."""
        self.unsaved: set[str] = set()
        """The ids of this daemon's trials whose file is not yet in its place."""
        self._own: dict[str, StudyTrial | None] = {}
        """Those that ``snapshot`` may have met half written. None while one is running."""
        self._judged: dict[str, Judgement] = {}
        self._order = 0
        self._reading, self._changing = threading.Lock(), threading.Lock()

    def read(self, closely: Collection[Path] | None = None) -> Snapshot:
        """Not for the main thread. Raises ``OSError`` if the folder is away."""
        with self._reading:
            with self._changing:
                saved, judged = self._own.keys() - self.unsaved, dict(self._judged)
                own = {Path(trial.file).parent for trial in filter(None, self._own.values())}
            self._folder.require()
            snapshot = self._index.snapshot(None if closely is None else {*closely, *own})
            _ = snapshot.recordings, snapshot.subjects, snapshot.runs, snapshot.waived
            self._folder.require()
            with self._changing:
                self.snapshot = snapshot
                self._own = {key: one for key, one in self._own.items() if key not in saved}
                self._judged = {k: v for k, v in self._judged.items() if judged.get(k) is not v}
        return snapshot

    def fetch(self, patience_s: float, closely: Collection[Path] | None = None) -> Task[Snapshot]:
        return self._folder.fetch(lambda: self.read(closely), patience_s)

    def trials(self) -> list[StudyTrial]:
        """All that have ended, amended and not yet decided."""
        with self._changing:
            read = self.snapshot.recordings if self.snapshot else []
            own, judged = dict(self._own), dict(self._judged)
        found = [trial for trial in read if trial.id not in own]
        for index, trial in enumerate(found):
            if trial.id in judged and trial.judgement is None:
                found[index] = replace(trial, judgement=judgement_for(trial, [judged[trial.id]]))
        for trial in filter(None, own.values()):
            found.append(replace(trial, judgement=judged.get(trial.id)))
        return found

    def trial(self, trial_id: str) -> StudyTrial | None:
        return next((trial for trial in self.trials() if trial.id == trial_id), None)

    def subject(self, code: str) -> Subject | None:
        """None while the study is not known. A new subject has nothing but their code."""
        if self.snapshot is None:
            return None
        return next((one for one in self.snapshot.subjects if one.code == code), Subject(code))

    def stored_height_m(self, code: str) -> float | None:
        """As ``GivenHeight.stored_m``."""
        subject = self.subject(code)
        return None if subject is None else subject.height_m or NONE_STORED

    def height_m(self, given: GivenHeight, code: str) -> float | None:
        """The given height, unless this subject's own has been corrected since."""
        return given.unless_corrected(self.stored_height_m(code) or None)

    def next_order(self) -> int:
        """0 while the study is not known, since any number might then be too low."""
        if self.snapshot is None:
            return 0
        self._order = 1 + max([self._order, *(trial.order for trial in self.snapshot.recordings)])
        return self._order

    def note(self, trial_id: str, ended: StudyTrial | None, saved: bool) -> None:
        """Of one of this daemon's trials: that it has begun, has ended, or is in its place."""
        with self._changing:
            self._own[trial_id] = ended
            self.unsaved = self.unsaved - {trial_id} if saved else self.unsaved | {trial_id}

    def note_result(self, trial_id: str, judgement: Judgement) -> None:
        """From any thread, once it is stored."""
        with self._changing:
            self._judged[trial_id] = judgement
