"""The likely faults of a plate with eight channels."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np

from daq_service.config import PlateConfig
from daq_service.config.slips import RANGE_RATIOS, fits_the_ranges
from daq_service.labchecks.maths.repairs import Repair, swaps, times_off
from daq_service.labchecks.maths.verdict import Cause, significant
from drivers.plate.outputs import EIGHT_CHANNELS
from drivers.source import Floats

CHANNELS = EIGHT_CHANNELS.names
SHEAR, VERTICAL, ALL = range(4), range(4, 8), range(8)
_GROUP_NAMES = {VERTICAL: "vertical channels", SHEAR: "shear channels", ALL: "eight channels"}
_RANGE_STEPS = {coarser // finer for finer, coarser in combinations(RANGE_RATIOS, 2)}
_DECIMAL_STEPS = (10, 100, 1000)
_STEPS = sorted({*_RANGE_STEPS, *_DECIMAL_STEPS})
_TIMES_TOO_HIGH = (*_STEPS, *(1 / step for step in _STEPS))
_MIRRORS = ((5, 4, 7, 6), (7, 6, 5, 4))


def under_any_load(plate: PlateConfig) -> Iterator[Repair]:
    """For a check that pushes sideways too, and so sees every channel."""
    yield from swaps(plate, ALL)
    yield from _inversions(plate, ALL)
    for group in (VERTICAL, SHEAR, ALL):
        yield _all_inverted(plate, group)
        for factor in _TIMES_TOO_HIGH:
            yield _all_scaled(plate, group, factor)
    yield _vertical_first(plate)
    yield _differential(plate)


def under_a_weight(plate: PlateConfig) -> Iterator[list[Repair]]:
    """The likelier faults first."""
    yield list(_of_the_vertical_channels(plate))
    # A weight shows all eight in another range if that magnifies the crosstalk into the shear.
    yield [_all_scaled(plate, ALL, step) for step in _STEPS]


def _of_the_vertical_channels(plate: PlateConfig) -> Iterator[Repair]:
    """A weight does not load the shear channels, so only their settings can speak for them."""
    sensitivity = np.array(plate.sensitivity_mv_per_n)
    yield from swaps(plate, VERTICAL)
    yield from _vertical_orders(plate)
    yield from _inversions(plate, VERTICAL)
    # A certificate gives all eight the same sign.
    same_sign = len(set(np.sign(sensitivity))) == 1
    yield _all_inverted(plate, ALL if same_sign else VERTICAL)
    for factor in _TIMES_TOO_HIGH:
        yield _all_scaled(plate, _group_to_correct(plate, sensitivity * factor), factor)
    yield _inverse_unit(plate, _group_to_correct(plate, 1000 / sensitivity))
    yield _vertical_first(plate)
    for channel in VERTICAL:
        for step in _DECIMAL_STEPS:
            yield _one_decimal_slip(plate, channel, step)
            yield _one_decimal_slip(plate, channel, 1 / step)
    yield _differential(plate)


def with_sensitivities(name: str, text: str, values: Sequence[float]) -> Cause:
    return Cause(name, text, {"sensitivity_mv_per_n": list(values)})


def _vertical_orders(plate: PlateConfig) -> Iterator[Repair]:
    """Three or four vertical wires out of place."""
    for order in permutations(VERTICAL):
        if sum(found != own for found, own in zip(order, VERTICAL, strict=True)) < 3:
            continue
        inputs = [plate.channels[i] for i in (*SHEAR, *order)]
        found = (
            f"the vertical channels fz1 to fz4 arrive at inputs {_listed(inputs[4:])}, and not at "
            f"{_listed(plate.channels[4:])}. Put the wires in the order of fz1 to fz4, or set "
            f"plate.channels = {inputs}."
        )
        if order in _MIRRORS:
            text = f"The CoP is mirrored. If the weight was put where it was asked for, {found}"
            yield Repair(Cause("mirrored", text, {"channels": inputs}))
        else:
            yield Repair(Cause("swapped", f"Wires are mixed up: {found}", {"channels": inputs}))


def _inversions(plate: PlateConfig, loaded: range) -> Iterator[Repair]:
    for i in loaded:
        text = (
            f"{CHANNELS[i]} is inverted: this channel reads a push as a pull. Check signal and "
            f"ground at input {plate.channels[i]}, and the sign of its value in "
            "plate.sensitivity_mv_per_n."
        )
        yield Repair(with_sensitivities("inverted", text, _times(plate, [i], -1)))


def _all_inverted(plate: PlateConfig, group: range) -> Repair:
    text = (
        f"All {_GROUP_NAMES[group]} are inverted: they read a push as a pull. Check the signs in "
        "plate.sensitivity_mv_per_n."
    )
    return Repair(with_sensitivities("inverted", text, _times(plate, group, -1)))


def _all_scaled(plate: PlateConfig, group: range, factor: float) -> Repair:
    step = round(max(factor, 1 / factor))
    found = f"All {_GROUP_NAMES[group]} read {times_off(factor)}"
    values = _times(plate, group, factor)
    # A wrong mass reads the same, and nothing tells the range of a group that bears no load.
    ambiguous = _groups_that_mend(plate, np.multiply(plate.sensitivity_mv_per_n, factor)) != [group]
    if step not in _RANGE_STEPS:
        text = (
            f"{found}. Check the decimal points in plate.sensitivity_mv_per_n against the "
            "certificate, and that the values are in mV/N."
        )
        return Repair(with_sensitivities("gain", text, values), ambiguous=ambiguous)
    text = (
        f"{found}: the amplifier is not in the range that plate.sensitivity_mv_per_n is for. "
        "Look up its ranges for shear and for vertical, and copy the values for both from the "
        "certificate."
    )
    if step in _DECIMAL_STEPS:
        text += " A decimal point in the wrong place does the same."
    else:
        values = [significant(x, 4) if i in group else x for i, x in enumerate(values)]
    return Repair(with_sensitivities("range", text, values), ambiguous=ambiguous)


def _inverse_unit(plate: PlateConfig, group: range) -> Repair:
    values = list(plate.sensitivity_mv_per_n)
    for i in group:
        values[i] = significant(1000 / values[i], 4)
    text = (
        f"The sensitivities of all {_GROUP_NAMES[group]} were entered in N/V. Divide 1000 by each, "
        "which gives the mV/N of plate.sensitivity_mv_per_n."
    )
    return Repair(with_sensitivities("gain", text, values))


def _vertical_first(plate: PlateConfig) -> Repair:
    entered = plate.sensitivity_mv_per_n
    text = (
        "The vertical sensitivities were entered before the shear ones. "
        f"plate.sensitivity_mv_per_n takes them in the order {' '.join(CHANNELS)}."
    )
    return Repair(with_sensitivities("order", text, entered[4:] + entered[:4]))


def _one_decimal_slip(plate: PlateConfig, channel: int, factor: float) -> Repair:
    values = _times(plate, [channel], factor)
    text = (
        f"The channel {CHANNELS[channel]} reads {times_off(factor)}. Its sensitivity was entered "
        f"as {plate.sensitivity_mv_per_n[channel]:g} mV/N, and {values[channel]:g} fits. Check "
        "the decimal point against the certificate."
    )
    return Repair(with_sensitivities("gain", text, values))


def _differential(plate: PlateConfig) -> Repair:
    inputs = np.array(plate.channels)
    partners = (inputs == inputs[:, None] + 4) & (inputs[:, None] < 4)
    text = (
        "The ADC's inputs are differential: inputs 4 to 7 are subtracted from 0 to 3. Measure "
        "all of them single-ended (RSE), with each signal's return on AI GND."
    )
    return Repair(Cause("differential", text), np.eye(len(inputs)) + partners)


def _groups_that_mend(plate: PlateConfig, corrected: Floats) -> list[range]:
    """Those whose ``corrected`` values make sensitivities that fit no range into ones that do."""
    entered = plate.sensitivity_mv_per_n
    if fits_the_ranges(entered):
        return []
    return [
        group
        for group in (VERTICAL, SHEAR, ALL)
        if fits_the_ranges([corrected[i] if i in group else entered[i] for i in ALL])
    ]


def _group_to_correct(plate: PlateConfig, corrected: Floats) -> range:
    """The shear sensitivities follow the vertical ones only if nothing else makes them fit."""
    return ALL if _groups_that_mend(plate, corrected) == [ALL] else VERTICAL


def _times(plate: PlateConfig, channels: Sequence[int], factor: float) -> list[float]:
    """The sensitivities, with these channels' multiplied. Every entered digit is kept."""
    values = list(plate.sensitivity_mv_per_n)
    for i in channels:
        values[i] = significant(values[i] * factor)
    return values


def _listed(inputs: Sequence[int]) -> str:
    return ", ".join(map(str, inputs))
