"""What a check must meet, and why it may not have."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drivers.source import Floats

# Crosstalk and a floor out of level stay below this; differential wiring gives ten times as much.
_MAX_STANDING_SHEAR_PERCENT = 5.0
_MAX_TWIST_ARM_MM = 25.0


@dataclass(frozen=True)
class Limit:
    name: str
    """Of the figure, ending in its unit."""
    value: float
    limit: float
    """On the size of the value: the most that passes, or with ``at_least`` the least."""
    at_least: bool = False

    @property
    def met(self) -> bool:
        return bool(self.value >= self.limit if self.at_least else abs(self.value) <= self.limit)


@dataclass(frozen=True)
class Cause:
    name: str
    """One word for programs, such as "swapped"."""
    text: str
    """For people: what was found, and what to do."""
    correction: dict[str, Any] = field(default_factory=dict)
    """The plate's settings that undo the fault, by key. Empty if no setting does."""

    def without_correction(self) -> "Cause":
        return Cause(self.name, self.text)


def significant(value: float, digits: int = 12) -> float:
    """Rounded for a correction. The default only takes off the error of binary arithmetic."""
    return float(f"{value:.{digits}g}")


def all_met(limits: list[Limit]) -> bool:
    return all(limit.met for limit in limits)


def misfit(limits: list[Limit]) -> float:
    """The root sum of squares of values over their upper limits; infinite if one is NaN."""
    total = math.hypot(*(limit.value / limit.limit for limit in limits))
    return math.inf if math.isnan(total) else total


def twist_arm(loads: Floats) -> Limit:
    """How far the sideways force of (n, 9) loads passes by the CoP. A pivot gives no twist."""
    arm_m = rms(loads[:, 6:7]) / max(rms(loads[:, :2]), 1e-9)
    return Limit("twist_arm_mm", 1000 * arm_m, _MAX_TWIST_ARM_MM)


def rms(vectors: Floats) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def standing_shear(force_n: Floats) -> Limit:
    """Of (n, 3) forces of things at rest, which can only push straight down."""
    share = np.hypot(force_n[:, 0], force_n[:, 1]) / np.maximum(np.abs(force_n[:, 2]), 1e-9)
    return Limit("standing_shear_percent", 100 * float(share.max()), _MAX_STANDING_SHEAR_PERCENT)
