"""The rod check: the plate's force direction against two accelerometers."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daq_service.errors import InputError
from daq_service.labchecks.maths import rod
from daq_service.labchecks.maths.verdict import Cause, Limit, all_met
from daq_service.labchecks.result import CheckResult, Row
from daq_service.labchecks.take import Take, clipped, miswired, split_like
from drivers.source import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_PLACE_S = 5.0
_LOWPASS_HZ = 5.0
_EDGE_S = 0.5
_MIN_TILT_SPREAD_DEG = 1.0
_MAX_TURN_DEG = 15.0
_WIDEST_LIMIT_DEG = 4.0


@dataclass(frozen=True, kw_only=True)
class RodSetup:
    r1_m: float
    """From the tip to the first accelerometer."""
    r2_m: float
    limit_deg: float = 3.0
    max_offset_ms: float = 10.0
    delay_ms: float | None = None
    """What has already been taken off the accelerometers' times, if that is known."""

    def __post_init__(self) -> None:
        if not self.r2_m - self.r1_m >= 0.1:
            raise InputError(
                f"--r1 is {self.r1_m:g} m and --r2 is {self.r2_m:g} m. The second accelerometer "
                "must be at least 0.1 m further from the tip than the first."
            )


def check_rod(takes: list[Take], setup: RodSetup) -> CheckResult:
    """Each stretch in which the rod is pressed on the plate is one place."""
    places = [_trimmed(run) for take in takes for run in take.loaded_runs(MIN_PLACE_S)]
    accels = [_sensors(place) for place in places]
    accel = np.concatenate(accels)
    gravities = [rod.gravity(a, setup.r1_m, setup.r2_m) for a in accels]
    vector = [rod.tilt_deg(gravity) for gravity in gravities]
    paper = [rod.gauss_newton_tilt_deg(a, setup.r1_m, setup.r2_m) for a in accels]
    plate = [rod.tilt_deg(place.loads[:, :3]) for place in places]
    rod_tilt = np.concatenate(vector)

    def judge(loads: Floats) -> list[Limit]:
        return rod.plate_limits(split_like(places, loads), rod_tilt, setup.limit_deg)

    agreement = judge(np.concatenate([place.loads for place in places]))
    sizes = rod.gravity_limits(accel)
    result = CheckResult(
        check="rod",
        draw=partial(_draw, places, plate, vector, paper),
        limits=[*agreement, *sizes],
        figures={
            "max_difference_deg": float(np.abs(rod_tilt - np.concatenate(plate)).max()),
            "gauss_newton_difference_deg": _apart(np.concatenate(paper), np.concatenate(plate)),
        },
        tables={"places": list(map(_row, places, plate, vector, paper))},
        causes=[rod.unit_fault(k, size.value) for k, size in enumerate(sizes, 1) if not size.met],
    )
    if setup.limit_deg > _WIDEST_LIMIT_DEG:
        result.discount(f"That takes a limit of at most {_WIDEST_LIMIT_DEG:g}°.")
    if result.causes:
        return result
    if np.concatenate([tilt - tilt.mean() for tilt in vector]).std() < _MIN_TILT_SPREAD_DEG:
        raise InputError(
            "The rod's tilt hardly changed, so there is nothing to compare. Swing it to about 20° "
            "and back through upright, in every direction."
        )
    turn_deg = rod.turn_between_deg(accel)
    fault = clipped(places) or (_turned(turn_deg) if abs(turn_deg) > _MAX_TURN_DEG else None)
    if not fault and not all_met(agreement):
        fault = miswired(places, judge, loaded=range(len(places[0].plate.outputs)))
    if fault:
        result.causes.append(fault)
        return result
    _add_offset(result, places, gravities, setup)
    return result


def _add_offset(
    result: CheckResult, places: list[Take], gravities: list[Floats], setup: RodSetup
) -> None:
    rate_hz = places[0].rate_hz
    if any(abs(place.rate_hz / rate_hz - 1) > 1e-3 for place in places):
        raise InputError("The files differ in their sample rate. Check each of them on its own.")
    forces = [place.loads[:, :3] for place in places]
    offset_s = rod.time_offset_s(forces, gravities, rate_hz)
    aligned = []
    for gravity in gravities:
        t_s = np.arange(len(gravity)) / rate_hz
        aligned.append(np.interp(t_s + offset_s, t_s, rod.tilt_deg(gravity)))
    loads = [place.loads for place in places]
    if not all_met(rod.plate_limits(loads, np.concatenate(aligned), setup.limit_deg)):
        text = (
            "The plate and the accelerometers disagree, and no single fault explains it. Check "
            "--r1 and --r2, that the sensors lie along the rod, that the tip does not slip, and "
            "press harder. Then run `daq check weight`."
        )
        result.causes.append(Cause("unexplained", text))
        return
    offset = Limit("offset_ms", 1000 * offset_s, setup.max_offset_ms)
    result.limits.append(offset)
    remedy = f"Add {offset.value:.1f} to the imu.delay_ms that the file was made with."
    if setup.delay_ms is not None:
        advised = round(setup.delay_ms + offset.value, 1) or 0.0
        result.figures["advised_delay_ms"] = advised
        remedy = f"Set imu.delay_ms = {advised:g}."
    side = "behind" if offset_s > 0 else "ahead of"
    text = f"The accelerometers are {abs(offset.value):.1f} ms {side} the plate. {remedy}"
    if not all_met(result.limits):
        result.causes.append(Cause("offset", text))
    elif abs(offset.value) >= 1:
        result.advice.append(text)


def _trimmed(run: Take) -> Take:
    """Without the moments of setting the rod down and lifting it."""
    place = run.smoothed(_LOWPASS_HZ, 2)
    edge = round(_EDGE_S * place.rate_hz)
    return place.rows(slice(edge, len(place.loads) - edge))


def _sensors(place: Take) -> Floats:
    if place.accel_m_s2 is None or not np.isfinite(place.loads[:, :3]).all():
        raise InputError(f"{place.name}: needs Fx, Fy, Fz and two accelerometers. Add them.")
    return np.stack([rod.along_rod(a) for a in np.hsplit(place.accel_m_s2, 2)], axis=1)


def _turned(turn_deg: float) -> Cause:
    return Cause(
        "mounting",
        f"The accelerometers are turned {abs(turn_deg):.0f}° from each other about the rod. "
        "Mount them with their axes parallel.",
    )


def _apart(a: Floats, b: Floats) -> float:
    return float(np.abs(a - b).mean())


def _row(place: Take, plate: Floats, vector: Floats, paper: Floats) -> Row:
    ap_mm, ml_mm = np.median(place.loads[:, 7:], axis=0).tolist()
    return {
        "ap_mm": ap_mm,
        "ml_mm": ml_mm,
        "duration_s": place.duration_s,
        "max_tilt_deg": float(vector.max()),
        "vector_difference_deg": _apart(vector, plate),
        "gauss_newton_difference_deg": _apart(paper, plate),
    }


def _draw(
    places: list[Take],
    plate: list[Floats],
    vector: list[Floats],
    paper: list[Floats],
    figure: "Figure",
) -> None:
    tilt, error = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    start_s = 0.0
    for k, place in enumerate(places):
        t_s = start_s + np.arange(len(place.loads)) / place.rate_hz
        start_s = t_s[-1] + 2
        tilt.plot(t_s, plate[k], color="black", linewidth=2)
        for estimate, colour in ((paper[k], "C1"), (vector[k], "C0")):
            tilt.plot(t_s, estimate, color=colour, linewidth=1)
            error.plot(t_s, estimate - plate[k], color=colour, linewidth=1)
    names = ("Plate's force", "Accelerometers, Gauss-Newton", "Accelerometers, vector form")
    figure.legend(tilt.lines[:3], names, loc="outside lower center", ncols=3)
    tilt.set(ylabel="Tilt from upright (°)")
    error.set(xlabel="Time, one place after the other (s)", ylabel="Less the plate's (°)")
