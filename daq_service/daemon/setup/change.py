"""New settings on trial. They reach the file only once the rig has started with them."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path

from daq_service.config import Config
from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.study.identity import new_id

# A device that is opened again at once may need a second try, and an IMU a few seconds to answer.
_DOWN_FOR_S, _STARTING_FOR_S = 4.0, 25.0


@dataclass
class Change:
    config: Config
    old_text: str
    text: str
    must_run: list[str]
    """The devices without which the new settings count as not having started."""
    id: str = field(default_factory=new_id)
    began_at: float | None = None
    """On the clock of the daemon that has the new settings."""
    writing: Future[Path | None] | None = None

    def is_undecided(self, rig: LiveRig, now: float) -> bool:
        """Whether the devices are to be given more time."""
        if self.began_at is None:
            self.began_at = now
        waited_s = now - self.began_at
        if any(device.state == "starting" for device in rig.devices.values()):
            return waited_s < _STARTING_FOR_S
        return bool(self.failure(rig)) and waited_s < _DOWN_FOR_S

    def failure(self, rig: LiveRig) -> str:
        """Why the settings have not started, if they have not."""
        for name in self.must_run:
            device = rig.devices[name]
            if device.state != "running":
                return f"The {device.label} gives no samples. {device.problem}".rstrip()
        return ""


def must_run(new: Config, rig: LiveRig | None) -> list[str]:
    """Going back is no help to a device that gave no samples before, or where no rig ran."""
    if rig is None:
        return []
    was_down = {name for name, device in rig.devices.items() if device.state != "running"}
    return [
        name
        for name, settings in new.devices.items()
        if settings != rig.config.devices.get(name) and name not in was_down
    ]
