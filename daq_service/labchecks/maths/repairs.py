"""A likely fault between a plate and its numbers, with what undoes it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations

from daq_service.config import PlateConfig
from daq_service.labchecks.maths.verdict import Cause
from drivers.source import Floats


@dataclass(frozen=True, eq=False)
class Repair:
    cause: Cause
    mixing: Floats | None = None
    """Where no setting undoes the fault: the right volts (rows) from those measured (columns)."""
    slight: bool = False
    """It moves the numbers so little that it could carry another fault over a limit by chance."""
    ambiguous: bool = False
    """Other settings would pass as well, so its correction is tried but not offered."""


def swaps(plate: PlateConfig, loaded: Collection[int]) -> Iterator[Repair]:
    """Each pair of channels of which one at least is ``loaded``."""
    names = plate.signals.names
    for i, j in combinations(range(len(names)), 2):
        if i not in loaded and j not in loaded:
            continue
        inputs = list(plate.channels)
        inputs[i], inputs[j] = inputs[j], inputs[i]
        text = (
            f"{names[i]} and {names[j]} are swapped: each of these channels arrives at the "
            f"other's input. Exchange the wires at inputs {plate.channels[i]} and "
            f"{plate.channels[j]}, or those two in plate.channels."
        )
        yield Repair(Cause("swapped", text, {"channels": inputs}))


def times_off(factor: float) -> str:
    if factor > 1:
        return f"{factor:g} times too high"
    return f"{1 / factor:g} times too low"
