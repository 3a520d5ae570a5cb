"""A known weight on marked points. Points are (k, 2) AP and ML in mm, and loads (k, 9)."""

import math
from dataclasses import dataclass

import numpy as np

from daq_service.config import PlateConfig
from daq_service.labchecks.maths.channel_repairs import CHANNELS, VERTICAL, with_sensitivities
from daq_service.labchecks.maths.repairs import Repair
from daq_service.labchecks.maths.verdict import (
    Cause,
    Limit,
    all_met,
    misfit,
    significant,
    standing_shear,
)
from daq_service.labchecks.maths.wiring import Judge, is_clearly_better, loads_of, repaired_loads
from daq_service.methods.cop import to_subject
from drivers.source import Floats

# An axis that reads less than this share of a distance is not measuring it. A size in cm reads 0.1.
_LEAST_SCALE = 0.05
# Marks nearer than this to the middle give no distance or angle that is worth a setting.
_LEAST_REACH_MM = 50.0
# A measured size this near to a likely one is that one: the marks are no more exact.
_SAME_SIZE = 0.015
# Up to this many times the limit, an error may be that of the hand that put the weight down.
_BEYOND_A_HAND = 1.5


def inner_reach_mm(plate: PlateConfig) -> float:
    """How far from the middle a load is still between the sensors."""
    # No plate has its sensors so near the middle, and the marks must lie far enough out to show it.
    wrong = plate.a_mm < plate.width_mm / 10 or plate.b_mm < plate.length_mm / 10
    if plate.matrix or wrong:
        return 0.42 * min(plate.width_mm, plate.length_mm)
    return float(min(plate.a_mm, plate.b_mm))


def default_points_mm(plate: PlateConfig) -> Floats:
    """The middle, and four corners of a square that lies well inside the sensors."""
    reach = 0.7 * inner_reach_mm(plate)
    square = np.array([(0, 0), (1, -1), (1, 1), (-1, 1), (-1, -1)], dtype=np.float64)
    return max(10.0, round(reach, -1)) * square


def weight_limits(
    loads: Floats, weight_n: float, points_mm: Floats, tolerance_percent: float, limit_mm: float
) -> list[Limit]:
    errors = 100 * (loads[:, 2] / weight_n - 1)
    limits = [
        Limit("fz_error_percent", float(errors[np.abs(errors).argmax()]), tolerance_percent),
        Limit("cop_error_mm", _worst(loads[:, 7:] - points_mm), limit_mm),
    ]
    if np.isfinite(loads[:, :2]).all():
        limits.append(standing_shear(loads[:, :3]))
    return limits


@dataclass(frozen=True)
class _Explanation:
    cause: Cause
    left_mm: float
    """The worst error that it leaves."""


def placement_fault(
    cop_mm: Floats, points_mm: Floats, plate: PlateConfig, limit_mm: float
) -> Cause | None:
    """The simplest error in the plate's settings that takes the points to where they were read."""
    if not np.isfinite(cop_mm).all():
        return None
    explanations = [_shifted(cop_mm, points_mm, plate), _turned(cop_mm, points_mm, plate, limit_mm)]
    if stretched := _stretched(cop_mm, points_mm, plate):
        explanations.append(stretched)
    best = min(explanations, key=lambda explanation: explanation.left_mm)
    if best.left_mm > limit_mm:
        return None
    # Along one line, or near the middle, a turn, a mirror and a shift can look alike.
    spread_mm = np.linalg.svd(points_mm - points_mm.mean(axis=0), compute_uv=False)
    telling = len(points_mm) >= 3 and spread_mm.min() >= _LEAST_REACH_MM
    error_mm = _worst(cop_mm - points_mm)
    beyond_a_hand = error_mm >= _BEYOND_A_HAND * limit_mm
    if not (telling and beyond_a_hand and is_clearly_better(best.left_mm, error_mm)):
        return best.cause.without_correction()
    return best.cause


def _shifted(cop_mm: Floats, points_mm: Floats, plate: PlateConfig) -> _Explanation:
    shift = (cop_mm - points_mm).mean(axis=0)
    text = (
        f"Every point reads {shift[0]:.1f} mm forward and {shift[1]:.1f} mm to the right of "
        "its mark. Measure the marks from the middle of the plate, and centre the weight."
    )
    if plate.matrix:
        text += " Then check plate.ax0_mm and plate.ay0_mm against the certificate."
    return _Explanation(Cause("marks", text), _worst(cop_mm - points_mm - shift))


def _turned(cop_mm: Floats, points_mm: Floats, plate: PlateConfig, limit_mm: float) -> _Explanation:
    # As AP + i ML, a turn to the right is a positive angle.
    read, marked = (p[:, 0] + 1j * p[:, 1] for p in (cop_mm, points_mm))

    def left_mm(facing_deg: float) -> float:
        turn = math.radians(facing_deg - plate.facing_deg)
        return float(np.abs(read - marked * np.exp(1j * turn)).max())

    measured = plate.facing_deg + math.degrees(np.angle(np.vdot(marked, read)))
    # Most plates lie square to the room.
    facing = 90 * round(measured / 90)
    if left_mm(facing) > limit_mm:
        facing = round(measured)
    turn_deg = facing - plate.facing_deg
    text = (
        f"The plate is rotated by {turn_deg:.0f}° from what the settings say. "
        f"Set plate.facing_deg = {facing % 360}, or turn the plate."
    )
    if turn_deg % 90 == 0:
        text += " Wires that are exchanged all round can look the same; the rod check shows those."
    return _Explanation(Cause("rotated", text, {"facing_deg": facing % 360}), left_mm(facing))


def _stretched(cop_mm: Floats, points_mm: Floats, plate: PlateConfig) -> _Explanation | None:
    axes = np.column_stack(to_subject([1, 0], [0, 1], plate.facing_deg))
    read_xy, marked_xy = cop_mm @ axes.T, points_mm @ axes.T
    spread = (marked_xy**2).sum(axis=0)
    scale = np.divide((read_xy * marked_xy).sum(axis=0), spread, out=np.ones(2), where=spread > 1)
    # A half turn is also a mirror in both axes.
    if (np.abs(scale) < _LEAST_SCALE).any() or (scale < 0).all():
        return None
    # Measured after the correction, so that an axis that reads little cannot hide its errors.
    left_mm = _worst(read_xy / scale - marked_xy)
    if (scale < 0).any():
        text = (
            "The CoP is mirrored. Check that the weight was put where it was asked for, and the "
            f"order of {_vertical_names(plate)}."
        )
        return _Explanation(Cause("mirrored", text), left_mm)
    distances = (
        f"distances read {100 * (scale[0] - 1):+.1f} % in x and {100 * (scale[1] - 1):+.1f} % in y"
    )
    if plate.matrix:
        text = (
            f"The CoP has the wrong size: {distances}. Check the marks, and the rows of Mx and My "
            "in plate.matrix against the certificate."
        )
        return _Explanation(Cause("geometry", text), left_mm)
    a_mm = _likely_size(plate.a_mm / scale[0], plate.a_mm, plate.b_mm)
    b_mm = _likely_size(plate.b_mm / scale[1], plate.b_mm, plate.a_mm)
    text = (
        f"The plate's geometry is wrong: {distances}, which fits plate.a_mm = {a_mm:g} and "
        f"plate.b_mm = {b_mm:g}. Take both from the plate's manual."
    )
    correction = {"a_mm": a_mm, "b_mm": b_mm} if min(a_mm, b_mm) >= 10 else {}
    return _Explanation(Cause("geometry", text, correction), left_mm)


def _vertical_names(plate: PlateConfig) -> str:
    names = plate.signals.names[plate.signals.vertical]
    return f"{names[0]} to {names[-1]}"


def _likely_size(measured_mm: float, entered_mm: float, other_mm: float) -> float:
    """What was entered, the other axis's, or either in another unit; else whole millimetres."""
    for factor in (1, 10, 0.1, 0.5, 25.4):
        for size_mm in (entered_mm * factor, other_mm * factor):
            if abs(measured_mm / size_mm - 1) <= _SAME_SIZE:
                return significant(size_mm, 4)
    return float(round(measured_mm))


def channel_gain_fault(
    channels_n: Floats, weight_n: float, plate: PlateConfig, judge: Judge
) -> Cause | None:
    """One vertical channel whose wrong sensitivity explains both Fz and the CoP."""
    missing_n = weight_n - channels_n[:, 4:].sum(axis=1)
    found, before = [], misfit(judge(loads_of(channels_n, plate)))
    for i in VERTICAL:
        gain = 1 + float(np.linalg.lstsq(channels_n[:, i : i + 1], missing_n)[0][0])
        if gain <= 0:
            continue
        values = list(plate.sensitivity_mv_per_n)
        values[i] = significant(values[i] / gain, 3)
        text = (
            f"The channel {CHANNELS[i]} reads {100 * (1 / gain - 1):+.0f} % off, as a sensitivity "
            f"of {values[i]:g} mV/N would. Check it against the certificate."
        )
        cause = with_sensitivities("gain", text, values)
        limits = judge(repaired_loads(channels_n, plate, Repair(cause)))
        if not all_met(limits):
            continue
        if not is_clearly_better(misfit(limits), before):
            cause = cause.without_correction()
        found.append(cause)
    return found[0] if len(found) == 1 else None


def gain_fault(error_percent: float) -> Cause:
    return Cause(
        "gain",
        f"The vertical force is {error_percent:+.1f} % off the weight. Check the mass, that the "
        "plate was empty when it was zeroed, and the plate's calibration against its certificate.",
    )


def _worst(vectors: Floats) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())
