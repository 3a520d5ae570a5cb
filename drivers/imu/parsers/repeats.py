"""Notices a device that sends more often than it measures, and so repeats its values.

A still sensor with coarse steps repeats itself too. But there each axis changes when its own noise
has it so, whereas a device that holds its values changes all axes together, and then none.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.imu.parsers.parser import Reading

_WINDOW_S, _LEAST_SAMPLES = 2.0, 60
_WINDOWS_IN_A_ROW = 3
_STANDARD_ERRORS = 5.0


class RepeatWatch:
    def __init__(self) -> None:
        self._window: list[tuple[float, ...]] = []
        self._windows_held = 0

    def add(self, readings: list[Reading], rate_hz: float) -> bool:
        """True if these complete about six seconds in which values were held."""
        self._window += [reading.values for reading in readings]
        if len(self._window) < max(_LEAST_SAMPLES, _WINDOW_S * rate_hz):
            return False
        self._windows_held = self._windows_held + 1 if _is_held(self._window) else 0
        self._window = []
        return self._windows_held >= _WINDOWS_IN_A_ROW


def _is_held(window: list[tuple[float, ...]]) -> bool:
    if len(set(window)) == len(window):
        return False
    axis_changed = np.diff(window, axis=0) != 0
    return _axes_change_together(axis_changed) and _joint_changes_are_held(axis_changed)


def _axes_change_together(axis_changed: NDArray[np.bool_]) -> bool:
    """Whether whole samples repeat far more often than independent axes would make them."""
    steps = len(axis_changed)
    repeats = steps - int(axis_changed.any(axis=1).sum())
    by_chance = steps * float(np.prod(1 - axis_changed.mean(axis=0)))
    coincidences_by_chance = int(axis_changed.sum()) - (steps - by_chance)
    # Both are counts of chance events, and the rarer kind sets the scatter.
    scatter = math.sqrt(1 + min(by_chance, coincidences_by_chance))
    return repeats - by_chance > _STANDARD_ERRORS * scatter


def _joint_changes_are_held(axis_changed: NDArray[np.bool_]) -> bool:
    """Whether a repeat is likelier than usual right after several axes have changed together.

    A sensor that is knocked also changes on all axes together, but then goes on changing.
    """
    axes = axis_changed.sum(axis=1)
    coincidences, then_repeats = np.maximum(axes[:-1] - 1, 0), axes[1:] == 0
    return bool(coincidences[then_repeats].sum() > coincidences.sum() * then_repeats.mean())
