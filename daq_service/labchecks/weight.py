"""The weight check: Fz and the CoP of a known mass on marked points."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daq_service.config import PlateConfig
from daq_service.errors import InputError
from daq_service.labchecks.maths import channel_repairs, matrix_repairs
from daq_service.labchecks.maths.verdict import Cause, Limit, all_met, misfit
from daq_service.labchecks.maths.weight import (
    channel_gain_fault,
    gain_fault,
    placement_fault,
    weight_limits,
)
from daq_service.labchecks.maths.wiring import (
    Judge,
    dead_channel,
    is_clearly_better,
    loads_of,
    repaired_loads,
    wiring_fault,
)
from daq_service.labchecks.result import WIDEST_TOLERANCE_PERCENT, CheckResult, Row
from daq_service.labchecks.take import Take, applicable, clipped
from daq_service.methods.cop import outline_mm
from daq_service.methods.transducer import Transducer
from drivers.source import STANDARD_GRAVITY_M_S2, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_REST_S = 1.0
# Below this, the errors are those of the hand that puts the weight down.
_LEAST_TELLING_MISFIT = 0.4
_LEAST_SPREAD = 10.0
_TOO_EASY = (
    f"That takes a tolerance of at most {WIDEST_TOLERANCE_PERCENT:g} %, and points that span "
    f"{_LEAST_SPREAD:g} times the limit, both forward and sideways."
)
_UNSEEN = (
    "A weight pushes straight down, so this check cannot see the gain, the sign or the order of "
    "the shear channels, nor plate.az0_mm. The rod check (`daq check rod`) tests the shear "
    "channels. Take plate.az0_mm from the plate's manual."
)


@dataclass(frozen=True, kw_only=True)
class WeightSetup:
    mass_kg: float
    points_mm: Floats
    """(k, 2) AP and ML from the middle of the plate."""
    tolerance_percent: float = 2.0
    limit_mm: float = 5.0

    @property
    def is_conclusive(self) -> bool:
        """Whether a wrong gain or a wrong distance along either axis could fail it."""
        spread_mm = np.ptp(np.vstack([self.points_mm, [0, 0]]), axis=0).min()
        is_spread = bool(spread_mm >= _LEAST_SPREAD * self.limit_mm)
        return is_spread and self.tolerance_percent <= WIDEST_TOLERANCE_PERCENT


def check_weight(takes: list[Take], setup: WeightSetup) -> CheckResult:
    """Each loaded stretch is the next point. Its median counts, so handling does not."""
    runs = [run for take in takes for run in take.loaded_runs(_MIN_REST_S)]
    points = setup.points_mm
    if len(runs) != len(points):
        raise InputError(
            f"The weight was put down {len(runs)} times, and there are {len(points)} points. Lift "
            "it off between the points, and give each of them in order with --point AP,ML."
        )
    loads = np.array([np.median(run.loads, axis=0) for run in runs])
    if not np.isfinite(loads[:, 2]).all():
        raise InputError(f"{runs[0].name}: has no Fz. Give a file with the vertical force.")
    weight_n = setup.mass_kg * STANDARD_GRAVITY_M_S2

    def judge(loads: Floats) -> list[Limit]:
        return weight_limits(loads, weight_n, points, setup.tolerance_percent, setup.limit_mm)

    names = ("mark_ap_mm", "mark_ml_mm", "ap_mm", "ml_mm", "fz_n")
    table = np.column_stack([points, loads[:, 7:], loads[:, 2]]).tolist()
    rows: list[Row] = [dict(zip(names, row, strict=True)) for row in table]
    result = CheckResult(
        check="weight",
        draw=partial(_draw, loads, setup, runs[0].plate),
        limits=judge(loads),
        figures={"fz_n": float(loads[:, 2].mean()), "expected_fz_n": weight_n},
        tables={"points": rows},
        advice=[_UNSEEN],
    )
    if not setup.is_conclusive:
        result.discount(_TOO_EASY)
    if fault := clipped(runs):
        result.causes = [fault]
    elif not all_met(result.limits):
        causes = _causes(runs, loads, setup, judge)
        result.causes = [_with_proviso(applicable(cause, runs), setup) for cause in causes]
    elif _fits_better_transposed(runs, judge):
        result.discount(
            "The points fit clearly better with the rows and columns of plate.matrix exchanged. "
            "Compare it with the certificate: each row must give one load."
        )
    return result


def _causes(runs: list[Take], loads: Floats, setup: WeightSetup, judge: Judge) -> list[Cause]:
    plate = runs[0].plate
    failed = {limit.name: limit.value for limit in judge(loads) if not limit.met}
    placed = placement_fault(loads[:, 7:], setup.points_mm, plate, setup.limit_mm)
    # A plate that is turned is likelier than four wires that are each moved on.
    if placed and _is_square_turn(placed, plate) and list(failed) == ["cop_error_mm"]:
        return [placed]
    if fault := _channel_fault(runs, setup, judge):
        return [fault]
    causes = []
    if "fz_error_percent" in failed:
        causes.append(gain_fault(failed["fz_error_percent"]))
    if "standing_shear_percent" in failed:
        text = (
            "The weight reads a sideways force, although it is at rest. Level the plate, and "
            "check the wires and the calibration of its shear channels."
        )
        causes.append(Cause("shear", text))
    if "cop_error_mm" in failed:
        missed_mm = np.linalg.norm(loads[:, 7:] - setup.points_mm, axis=1)
        worst = int(missed_mm.argmax())
        text = (
            "The CoP misses the marks, and no single fault explains it. Point "
            f"{worst + 1} misses by most, {missed_mm[worst]:.0f} mm. Check that the weight was on "
            "that mark, the plate's calibration, and that it stands firmly on all four feet."
        )
        causes.append(placed or Cause("unexplained", text))
    return causes


def _with_proviso(cause: Cause, setup: WeightSetup) -> Cause:
    """A wrong mass or wrong marks read just like these faults of the plate."""
    if cause.name in ("gain", "range"):
        proviso = f"This holds only if the weight really has {setup.mass_kg:g} kg."
    elif cause.name in ("geometry", "origin"):
        proviso = "This holds only if the marks lie where they were asked for: measure them."
    else:
        return cause
    return replace(cause, text=f"{cause.text} {proviso}")


def _is_square_turn(cause: Cause, plate: PlateConfig) -> bool:
    turn_deg = cause.correction.get("facing_deg", plate.facing_deg) - plate.facing_deg
    return turn_deg % 360 in (90, 180, 270)


def _channel_fault(runs: list[Take], setup: WeightSetup, judge: Judge) -> Cause | None:
    if (channels_n := _median_channels(runs)) is None:
        return None
    plate, weight_n = runs[0].plate, setup.mass_kg * STANDARD_GRAVITY_M_S2
    if plate.matrix:
        volts = Transducer.of(plate).zeroed_volts(channels_n)
        likeliest_first = matrix_repairs.under_a_weight(plate, volts, weight_n)
    else:
        likeliest_first = channel_repairs.under_a_weight(plate)
    for repairs in likeliest_first:
        if fault := wiring_fault(channels_n, plate, judge, repairs):
            return fault
    dead = dead_channel(channels_n, plate, matrix_repairs.loaded_outputs(setup.points_mm, plate))
    if dead or plate.matrix:
        return dead
    return channel_gain_fault(channels_n, weight_n, plate, judge)


def _fits_better_transposed(runs: list[Take], judge: Judge) -> bool:
    """A real plate has so little crosstalk that its transposed matrix may meet the limits."""
    plate, channels_n = runs[0].plate, _median_channels(runs)
    if not plate.matrix or channels_n is None:
        return False
    before = misfit(judge(loads_of(channels_n, plate)))
    after = misfit(judge(repaired_loads(channels_n, plate, matrix_repairs.transposed(plate))))
    return before >= _LEAST_TELLING_MISFIT and is_clearly_better(after, before)


def _median_channels(runs: list[Take]) -> Floats | None:
    medians = [np.median(run.channels_n, axis=0) for run in runs if run.channels_n is not None]
    return np.array(medians) if len(medians) == len(runs) else None


def _draw(loads: Floats, setup: WeightSetup, plate: PlateConfig, figure: "Figure") -> None:
    floor, force = figure.subplots(1, 2, width_ratios=(3, 2))
    ap_mm, ml_mm = outline_mm(plate).T
    floor.fill(ml_mm, ap_mm, fill=False, edgecolor="grey")
    marks, read = setup.points_mm[:, ::-1], loads[:, :6:-1]
    for number, (mark, cop) in enumerate(zip(marks, read, strict=True), 1):
        floor.plot(*np.transpose([mark, cop]), color="C0", linewidth=0.8)
        floor.annotate(str(number), tuple(mark), xytext=(8, 8), textcoords="offset points")
    floor.plot(*marks.T, "k+", markersize=16, label="Mark")
    floor.plot(*read.T, "o", color="C0", label="Measured")
    floor.set(xlabel="ML, to the right (mm)", ylabel="AP, forward (mm)", aspect="equal")
    floor.legend(loc="upper center", ncols=2)
    errors = 100 * (loads[:, 2] / (setup.mass_kg * STANDARD_GRAVITY_M_S2) - 1)
    tolerance = setup.tolerance_percent
    force.axhspan(-tolerance, tolerance, color="C2", alpha=0.15, label="Tolerance")
    force.plot(range(1, len(errors) + 1), errors, "o")
    force.set(xlabel="Point", ylabel="Fz less the weight (%)")
    force.locator_params(axis="x", integer=True)
    force.legend()
