"""Keeps a check's samples, plot and result in the log."""

import json
import os
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from daq_service import __version__
from daq_service.config import PlateConfig
from daq_service.config.calibration import checked_settings
from daq_service.labchecks.files import write_take
from daq_service.labchecks.log import Shelf, folder_name, new_check_folder, write_result
from daq_service.labchecks.result import CheckResult
from daq_service.labchecks.take import Take
from daq_service.storage.file_names import safe_name
from daq_service.storage.private_files import create_private
from drivers.source import Warn


@dataclass
class Keeper:
    """A folder that cannot be written costs a warning, never the result."""

    check: str
    directory: str
    warn: Warn
    plot: Path | None
    device: str = "plate"
    source: str = "options"
    shelf: Shelf = "calculations"
    files: list[str] = field(default_factory=list)
    plate: PlateConfig | None = None
    """The settings that made newtons of the volts. None if the samples came as newtons."""
    fault: str | None = None
    """The one that the simulator was given."""

    def keep_take(self, take: Take) -> None:
        if self._folder:
            path = self._folder / f"{len(self.files) + 1:02}_{safe_name(take.name)}.csv"
            try:
                write_take(path, take)
                self.files.append(str(path))
            except OSError as error:
                self._not_kept("The samples", error)

    def title(self, result: CheckResult) -> str:
        name = "ADC" if self.check == "adc" else self.check.capitalize()
        of = "" if self.device == "plate" else f" of {self.device}"
        return f"{name} check{of} ({self.source}): {result.outcome}"

    def keep_result(self, result: CheckResult) -> dict[str, Any]:
        record: dict[str, Any] = result.as_dict() | {
            "date": datetime.now().astimezone().isoformat(timespec="seconds"),
            "source": self.source,
            "files": self.files,
            "software": __version__,
            "settings": self.plate and checked_settings(self.plate),
            "fault": self.fault,
            "plot": None,
        }
        plot = self.plot or (self._folder and self._folder / "plot.png")
        try:
            if plot:
                image = result.plot(self.title(result), plot.suffix[1:].lower())
                with os.fdopen(create_private(plot), "wb") as file:
                    file.write(image)
                record["plot"] = str(plot)
        except OSError as error:
            self._not_kept("The plot", error)
        try:
            if self._folder:
                # JSON has no NaN.
                plain = json.loads(json.dumps(record), parse_constant=lambda _: None)
                write_result(self._folder, plain)
        except OSError as error:
            self._not_kept("The result", error)
        return record

    @cached_property
    def _folder(self) -> Path | None:
        try:
            name = folder_name(self.check, self.device)
            return new_check_folder(self.directory, self.shelf, name)
        except OSError as error:
            self._not_kept("The result", error)
            return None

    def _not_kept(self, what: str, error: OSError) -> None:
        self.warn(
            f"{what} could not be kept: {error}. Check the folder, its permissions and the disk."
        )
