"""Name a fault between the plate and the numbers, by trying the repair of each likely one.

A fault is named only if undoing it makes the failed check pass, or takes it from far off to near
its limits: a real plate may be a little out of tolerance besides.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from daq_service.config import PlateConfig
from daq_service.labchecks.maths.verdict import Cause, Limit, all_met, misfit
from daq_service.methods.cop import PlateGeometry, plate_loads
from drivers.source import PLATE_COLUMNS, Floats

CHANNELS = tuple(column.removesuffix("_v") for column in PLATE_COLUMNS)
# Kistler's four ranges stand in the ratio 1:5:10:20.
_RANGE_STEPS = (2, 4, 5, 10, 20)
_NEAR_MISFIT = 2.5
_IMPROVEMENT = 4.0
_GROUPS = {
    "vertical channels": slice(4, 8),
    "shear channels": slice(0, 4),
    "eight channels": slice(0, 8),
}

Judge = Callable[[Floats], list[Limit]]
"""A check's limits for (n, 9) plate loads."""


def loads_of(channels_n: Floats, plate: PlateConfig) -> Floats:
    """With a CoP under any load at all, since a fault may hide most of it."""
    return plate_loads(channels_n, PlateGeometry.from_config(plate), min_load_n=1e-9)


def wiring_fault(channels_n: Floats, plate: PlateConfig, judge: Judge) -> Cause | None:
    """The likeliest single fault in (n, 8) channel forces, if any explains the failure."""
    near = min(_NEAR_MISFIT, misfit(judge(loads_of(channels_n, plate))) / _IMPROVEMENT)
    fitting = []
    for cause, repair in _repairs(plate):
        limits = judge(loads_of(channels_n @ repair.T, plate))
        if (score := misfit(limits)) <= near or all_met(limits):
            fitting.append((score, cause))
    if any(cause.name == "differential" for _, cause in fitting):
        # Scaling the shear down hides any false shear under a weight, so it proves less.
        fitting = [(score, cause) for score, cause in fitting if cause.name != "range"]
    least = min((score for score, _ in fitting), default=0.0)
    best = [cause for score, cause in fitting if score <= 1.1 * least + 0.02]
    if not best:
        return _dead_channel(channels_n, plate)
    return Cause(best[0].name, " This fits as well: ".join(cause.text for cause in best[:3]))


def clipping(volts: Floats, plate: PlateConfig) -> Cause | None:
    """Channels at the end of the amplifier's or the ADC's range."""
    at_limit = np.flatnonzero(np.abs(volts).max(axis=0) >= plate.clipped_from_v)
    if not len(at_limit):
        return None
    names = ", ".join(CHANNELS[i] for i in at_limit)
    return Cause(
        "range",
        f"{names} reached the limit of {plate.usable_v:g} V. Choose a less sensitive amplifier "
        "range and enter its sensitivities; if an input stays at the limit, check its cable.",
    )


def _repairs(plate: PlateConfig) -> Iterator[tuple[Cause, Floats]]:
    sensitivity = np.array(plate.sensitivity_mv_per_n)
    volts_to_newtons = sensitivity / sensitivity[:, None]
    for i, j in combinations(range(8), 2):
        order = np.arange(8)
        order[[i, j]] = j, i
        text = (
            f"{CHANNELS[i]} and {CHANNELS[j]} are swapped. Exchange the wires at inputs "
            f"{plate.channels[i]} and {plate.channels[j]}, or those two in plate.channels."
        )
        yield Cause("swapped", text), np.eye(8)[order] * volts_to_newtons
    for i, name in enumerate(CHANNELS):
        text = (
            f"{name} is inverted. Check signal and ground at input {plate.channels[i]}, and the "
            "sign of its value in plate.sensitivity_mv_per_n."
        )
        yield Cause("inverted", text), _scaled(slice(i, i + 1), -1)
    for group, rows in _GROUPS.items():
        text = f"All {group} are inverted. Check the signs in plate.sensitivity_mv_per_n."
        yield Cause("inverted", text), _scaled(rows, -1)
        for step in _RANGE_STEPS:
            for factor, word in ((1 / step, "high"), (step, "low")):
                text = (
                    f"All {group} read {step} times too {word}: the amplifier is not in the range "
                    "that plate.sensitivity_mv_per_n is for. Switch the range, or enter its values."
                )
                yield Cause("range", text), _scaled(rows, factor)
    inputs = np.array(plate.channels)
    partners = (inputs == inputs[:, None] + 4) & (inputs[:, None] < 4)
    text = (
        "The ADC's inputs are differential: inputs 4 to 7 are subtracted from 0 to 3. Measure "
        "all eight single-ended (RSE), with each signal's return on AI GND."
    )
    yield Cause("differential", text), (np.eye(8) + partners) * volts_to_newtons


def _scaled(rows: slice, factor: float) -> Floats:
    gains = np.ones(8)
    gains[rows] = factor
    return np.diag(gains)


def _dead_channel(channels_n: Floats, plate: PlateConfig) -> Cause | None:
    # A rigid plate neither warps nor shears, so the others of a group say what one should read.
    a, b = plate.a_mm, plate.b_mm
    rigid = np.array([[-a, a, -b, b, 0, 0, 0, 0], [0, 0, 0, 0, 1, -1, 1, -1]])
    own = rigid.sum(axis=0)
    expected = channels_n - np.repeat(channels_n @ rigid.T, 4, axis=1) / own
    size, expected_size = (np.sqrt((x**2).mean(axis=0)) for x in (channels_n, expected))
    dead = np.flatnonzero((expected_size > 5.0) & (size < 0.05 * expected_size))
    # Without a sideways load, three silent shear channels are right and the fourth is not.
    if np.count_nonzero(dead < 4) > 1:
        dead = dead[dead >= 4]
    if not len(dead):
        return None
    names = " and ".join(f"{CHANNELS[i]} (input {plate.channels[i]})" for i in dead)
    return Cause("dead", f"{names} is dead: it does not follow the load. Check its cable.")
