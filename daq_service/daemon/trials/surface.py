"""Knows what lay on the plate at its tare, so that each change of surface demands a new one."""

import time

from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.storage.recording import Trial


class Surface:
    """A surface has a name, and the bare plate's is empty.

    A tare is taken to be for the trial that follows it, since nothing else tells.
    """

    def __init__(self, rig: LiveRig) -> None:
        self._rig = rig
        self._tared_for, self._known_at = "", time.perf_counter()
        self._stood_on_it: set[tuple[str, str]] = set()
        """The subject and condition of each trial that was taken on that surface since the tare."""

    def under(self, trial: Trial, name: str) -> str:
        """For a single trial, which says at most that something lies there. That gets this name."""
        if (trial.subject, trial.condition) in self._stood_on_it and not self._tared_since():
            return self._tared_for
        return name if trial.needs_tare else ""

    def problems(self, surface: str) -> tuple[str, ...]:
        if surface == self._tared_for or self._tared_since():
            return ()
        if surface:
            return (
                "This condition needs a tare of its own, and has not had it. Prepare the plate, "
                "and tare it with nobody on.",
            )
        return (
            "The plate is still tared for the last condition's surface. Clear it, and tare it "
            "with nobody on.",
        )

    def settle(self, surface: str) -> None:
        """A tare since the last call was for this surface. Call it when the next trial changes."""
        if self._tared_since():
            self._tared_for = surface
            self._stood_on_it.clear()
        self._known_at = time.perf_counter()

    def note_trial(self, trial: Trial, surface: str) -> None:
        self.settle(surface)
        if surface and surface == self._tared_for:
            self._stood_on_it.add((trial.subject, trial.condition))

    def _tared_since(self) -> bool:
        tared_at = self._rig.tared_at()
        no_plate = not self._rig.config.active_plates
        return no_plate or (tared_at is not None and tared_at > self._known_at)
