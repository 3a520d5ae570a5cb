"""Takes a study's small files to the disk without holding the main thread up."""

import threading
import time
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from daq_service.daemon.trials.disk.folder import Folder
from daq_service.storage.private_files import make_private_folder, replace_json

T = TypeVar("T")
_RETRY_S = 1.0


class Saver(Generic[T]):
    """Writes each file's newest content in a thread of its own, until the disk takes it."""

    def __init__(self, folder: Folder, what: str) -> None:
        self._folder, self._what = folder, what
        self._lock = threading.Lock()
        self._unsaved: dict[Path, tuple[T, str]] = {}
        self.problem = ""

    @property
    def busy(self) -> bool:
        return bool(self._unsaved)

    def unsaved(self) -> list[T]:
        with self._lock:
            return [content for content, _ in self._unsaved.values()]

    def save(self, path: Path, content: T, study_id: str) -> None:
        with self._lock:
            if not self._unsaved:
                threading.Thread(target=self._run, name="saver", daemon=True).start()
            self._unsaved[path] = content, study_id

    def _run(self) -> None:
        while True:
            with self._lock:
                files = list(self._unsaved.items())
            problem = ""
            for path, (content, study_id) in files:
                try:
                    self._folder.require()
                    # It is of no use in another study than its own.
                    if study_id == self._folder.study_id:
                        make_private_folder(path.parent)
                        replace_json(path, msgspec.to_builtins(content))
                except OSError as error:
                    problem = f"{self._what} is not saved yet: {error.strerror}."
                    continue
                with self._lock:
                    if self._unsaved[path][0] is content:
                        del self._unsaved[path]
                    if not self._unsaved:
                        self.problem = ""
                        return
            self.problem = problem
            time.sleep(_RETRY_S if problem else 0.0)
