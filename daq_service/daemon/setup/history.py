"""The lab checks that this rig's plates have had, for the page. All of it reads the disk."""

from pathlib import Path

from daq_service.config import Config
from daq_service.config.calibration import changed_keys
from daq_service.errors import RefusedError
from daq_service.labchecks.log import CheckLog, LoggedCheck, folder_name, shelf_of
from daq_service.wire.format import Fields

_MOST_LISTED = 100
_LARGEST_PLOT_BYTES = 4 << 20


def history(config: Config) -> list[Fields]:
    """The newest first."""
    rows = []
    for plate, folder, logged in _runs(config)[:_MOST_LISTED]:
        other_settings = None
        if logged.settings is not None:
            other_settings = changed_keys(config.active_plates[plate], logged.settings)
        rows.append(
            {
                "run": run_name(folder),
                "plate": plate,
                "check": folder.parent.name.partition(".")[0],
                "date": logged.date,
                "outcome": logged.outcome,
                "source": logged.source,
                "causes": [cause.text or cause.name for cause in logged.causes],
                "conclusive": logged.conclusive,
                "other_settings": other_settings,
            }
        )
    return rows


def plot_of(config: Config, run: str) -> bytes:
    for _, folder, _ in _runs(config):
        if run_name(folder) == run and (folder / "plot.png").is_file():
            with (folder / "plot.png").open("rb") as file:
                return file.read(_LARGEST_PLOT_BYTES)
    raise RefusedError("That check has no plot in the recordings folder.")


def _runs(config: Config) -> list[tuple[str, Path, LoggedCheck]]:
    log = CheckLog(config.recording.directory)
    runs = [
        (name, folder, logged)
        for name, plate in config.active_plates.items()
        for folder, logged in log.runs(shelf_of(plate))
        if folder.parent.name == folder_name(folder.parent.name.partition(".")[0], name)
    ]
    return sorted(runs, key=lambda run: run[1].name, reverse=True)


def run_name(folder: Path) -> str:
    return f"{folder.parent.name}/{folder.name}"
