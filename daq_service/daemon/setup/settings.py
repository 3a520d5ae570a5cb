"""The settings that the daemon runs with, and how Set-up replaces them."""

import logging
from pathlib import Path

from msgspec import structs

from daq_service.config import Config, RecordingConfig
from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.setup import rig_file
from daq_service.daemon.setup.change import Change
from daq_service.daemon.waiting import errand
from daq_service.errors import RefusedError
from daq_service.wire.format import Fields

log = logging.getLogger(__name__)


class RigSettings:
    """It outlasts each daemon of one `daq run`. Its methods belong to the main thread."""

    def __init__(self, path: Path, config: Config, problems: list[str], stays_up: bool) -> None:
        """With ``stays_up``, settings that cannot work leave a daemon without a rig."""
        self.path, self._stays_up = path.absolute(), stays_up
        self._config, self._problems = config, problems
        self.has_file = path.exists()
        self._change: Change | None = None
        self.restart_wanted = False
        self.outcome: Fields | None = None
        """Of the latest change: its "id", a "state" of trying, saved or undone, and a "text"."""

    @property
    def config(self) -> Config:
        """What the next daemon is to start with."""
        return self._change.config if self._change else self._config

    @property
    def problems(self) -> list[str]:
        """Why no rig can run. If there are any, only the network of ``config`` is of use."""
        return [] if self._change else self._problems

    @property
    def changing(self) -> bool:
        return self._change is not None or self.restart_wanted

    def goes_on(self, settings_refused: bool) -> bool:
        """Whether another daemon follows the one that is ending."""
        return self.changing or (settings_refused and self._stays_up)

    def try_out(self, change: Change) -> None:
        for table in ("network", "recording"):
            if _placed(getattr(change.config, table)) != _placed(getattr(self._config, table)):
                raise RefusedError(
                    f"[{table}] has been edited in {self.path} since this program started, and "
                    "Set-up cannot put that into effect. Start `daq run` or the service again."
                )
        log.info("set-up: starting again with new settings")
        self._change, self.restart_wanted = change, True
        self._tell(change, "trying", "The rig is starting with the new settings.")

    def tick(self, rig: LiveRig, now: float) -> None:
        change = self._change
        if change is None or self.restart_wanted:
            return
        if change.writing is None:
            if change.is_undecided(rig, now):
                return
            if failure := change.failure(rig):
                self._undo(change, f"The new settings did not start. {failure}")
            else:
                change.writing = errand(lambda: self._write(change))
        elif change.writing.done():
            if error := change.writing.exception():
                self._undo(change, f"The new settings were not saved. {error}")
            else:
                self._keep(change, change.writing.result())

    def survives(self, error: Exception, settings_refused: bool) -> bool:
        """Prepare the next daemon after one that ``error`` has ended. False if there is none."""
        if self._change:
            self._undo(self._change, f"The new settings did not start. {error}")
            return True
        if not (settings_refused and self._stays_up):
            return False
        log.error("%s", error)
        self._problems, self.restart_wanted = [str(error)], True
        return True

    def _write(self, change: Change) -> Path | None:
        if change.text == change.old_text and self.path.exists():
            return None
        return rig_file.replace_text(self.path, change.old_text, change.text)

    def _keep(self, change: Change, copy: Path | None) -> None:
        self._config, self._problems, self._change = change.config, [], None
        self.has_file = True
        kept = f" The old file is kept as {copy.name}." if copy else ""
        self._tell(change, "saved", f"The rig runs with the settings in {self.path}.{kept}")
        log.info("set-up: saved %s", self.path)

    def _undo(self, change: Change, why: str) -> None:
        self._change, self.restart_wanted = None, True
        self._tell(change, "undone", f"{why} The old settings are back.")
        log.warning("set-up: %s", why)

    def _tell(self, change: Change, state: str, text: str) -> None:
        self.outcome = {"id": change.id, "state": state, "text": text}


def _placed(section: object) -> object:
    """Without a file, the recordings folder is named from the working folder."""
    if isinstance(section, RecordingConfig):
        return structs.replace(section, directory=str(Path(section.directory).absolute()))
    return section
