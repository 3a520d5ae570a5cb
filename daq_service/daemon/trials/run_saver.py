"""Takes a protocol's run to the disk without holding the main thread up."""

import threading
import time
from pathlib import Path

import msgspec

from daq_service.daemon.trials.disk.folder import Folder
from daq_service.storage.private_files import make_private_folder, replace_json
from daq_service.study.protocol import Run
from daq_service.study.run_files import run_path

_RETRY_S = 1.0


class RunSaver:
    """Writes each file's newest content in a thread of its own, until the disk takes it."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._unsaved: dict[Path, tuple[Run, str]] = {}
        self.problem = ""

    @property
    def busy(self) -> bool:
        return bool(self._unsaved)

    def unsaved(self) -> list[Run]:
        with self._lock:
            return [run for run, _ in self._unsaved.values()]

    def save(self, run: Run, study_id: str) -> None:
        with self._lock:
            if not self._unsaved:
                threading.Thread(target=self._run, name="progress", daemon=True).start()
            self._unsaved[run_path(self._folder.directory, run)] = run, study_id

    def _run(self) -> None:
        while True:
            with self._lock:
                files = list(self._unsaved.items())
            problem = ""
            for path, (run, study_id) in files:
                try:
                    self._folder.require()
                    # A run is of no use in another study than its own.
                    if study_id == self._folder.study_id:
                        make_private_folder(path.parent)
                        replace_json(path, msgspec.to_builtins(run))
                except OSError as error:
                    problem = f"The protocol's progress is not saved yet: {error.strerror}."
                    continue
                with self._lock:
                    if self._unsaved[path][0] is run:
                        del self._unsaved[path]
                    if not self._unsaved:
                        self.problem = ""
                        return
            self.problem = problem
            time.sleep(_RETRY_S if problem else 0.0)
