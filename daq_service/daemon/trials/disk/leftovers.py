"""What earlier daemons left behind: recordings in the spare folder, cut off, or with no result."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path

from daq_service.daemon.trials.disk.folder import Folder
from daq_service.daemon.trials.disk.spare import bring_home
from daq_service.daemon.trials.known_study import KnownStudy
from daq_service.labchecks.log import is_check_file
from daq_service.storage.recording.recovery import find_recordings, needs_recovery
from daq_service.storage.result_file import result_path
from daq_service.study.results import lacks_result
from daq_service.study.trial import StudyTrial, in_taken_order
from daq_service.wire.format import Fields

_NAMED = 10
_AGAIN_S = 1.0


class Leftovers:
    """Looks once, in a thread of its own, and then follows the files that it has named."""

    def __init__(self, folder: Folder, study: KnownStudy) -> None:
        self._folder, self._study = folder, study
        # This daemon's own recordings go there too, so the list is made before it has any.
        self._left: dict[Path, str] = {}
        """Each recording in the spare folder, with its study's id."""
        found = find_recordings(folder.spares) if folder.spares else []
        for path in found:
            # An earlier release knew of one study only, and gave it no folder of its own.
            of_study = path.parents[1] != folder.spares
            self._left[path] = path.parents[1].name if of_study else folder.study_id
        self._brought: list[Path] = []
        self._unfinished: list[Path] = []
        self._problem = ""
        self.cut_off: list[Fields] = []
        """The trial that was running when the last daemon died."""
        self.looked = threading.Event()
        self._closed = threading.Event()

    def start(self, make_up: Callable[[StudyTrial], None]) -> None:
        """``make_up`` is called with each trial that lacks its result."""
        threading.Thread(target=self._run, args=(make_up,), name="leftovers", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def notices(self) -> list[str]:
        return [
            *(
                f"{path} is unfinished. It opens as it is, and `daq recover` writes a finished "
                "copy."
                for path in self._unfinished
            ),
            *(f"{path} has been brought back from the spare folder." for path in self._brought),
            *filter(None, (self._problem, self._folder.spare_problem, self._folder.notice)),
        ]

    def _run(self, make_up: Callable[[StudyTrial], None]) -> None:
        look_due = True
        while look_due or self._left or self._unfinished:
            look_due |= self._bring_home()
            if look_due:
                with contextlib.suppress(OSError):
                    self._look(make_up)
                    look_due = False
            self.looked.set()
            self._forget_recovered()
            if self._closed.wait(_AGAIN_S):
                return

    def _forget_recovered(self) -> None:
        """Whoever has recovered a file needs no more word of it, wherever it came from."""
        recovered = {path for path in self._unfinished if not needs_recovery(path)}
        self._brought = [path for path in self._brought if path not in recovered]
        self._unfinished = [path for path in self._unfinished if path not in recovered]

    def _bring_home(self) -> bool:
        """Whether any came."""
        folder, problem, count = self._folder, "", len(self._left)
        for left, study_id in list(self._left.items()):
            try:
                folder.require()
                if study_id != folder.study_id:
                    problem = (
                        f"{left.parents[1]} holds recordings of another study. They stay there."
                    )
                    continue
                place = bring_home(left, folder.directory / left.parent.name / left.name)
            except OSError as error:
                more = f", and {len(self._left) - 1} more," if len(self._left) > 1 else ""
                problem = (
                    f"{left}{more} cannot be brought to {folder.directory} yet ({error.strerror})."
                )
                continue
            del self._left[left]
            self._brought = [*self._brought, place][-_NAMED:]
        self._problem = problem
        return len(self._left) < count

    def _look(self, make_up: Callable[[StudyTrial], None]) -> None:
        recordings = in_taken_order(self._study.read().recordings)
        own = self._study.unsaved
        found = [t for t in recordings if t.id not in own and not is_check_file(Path(t.file))]
        paths = [Path(trial.file) for trial in found if not trial.finished]
        self._unfinished = list(filter(needs_recovery, paths))[-_NAMED:]
        trials = [trial for trial in found if trial.outcome]
        if trials and Path((newest := trials[-1]).file) in self._unfinished:
            self.cut_off = [
                {"file": newest.file, "subject": newest.subject, "condition": newest.condition}
            ]
        self.looked.set()
        for trial in reversed(trials):
            stored = not lacks_result(trial) or result_path(Path(trial.file)).exists()
            if trial.finished and not stored:
                make_up(trial)
