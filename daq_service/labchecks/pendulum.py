"""The pendulum check: the CoP's path and frequency against theory."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from daq_service.config import PlateConfig
from daq_service.errors import InputError
from daq_service.labchecks.maths.matrix_repairs import loaded_outputs
from daq_service.labchecks.maths.pendulum import Pendulum, fit_sine, path_mm, swing_axis
from daq_service.labchecks.maths.verdict import Cause, Limit, standing_shear, twist_arm
from daq_service.labchecks.maths.weight import gain_fault
from daq_service.labchecks.result import WIDEST_TOLERANCE_PERCENT, CheckResult, Row
from daq_service.labchecks.take import Take, clipped, miswired, split_like
from daq_service.methods.cop import to_subject
from drivers.source import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOWPASS_HZ = 14.3
_MIN_SWING_RMS_MM = 2.0
_MAX_SHEAR_ERROR_PERCENT = 10.0
_MAX_DIRECTION_ERROR_DEG = 10.0


@dataclass(frozen=True, kw_only=True)
class PendulumSetup:
    pendulum: Pendulum
    seconds: float = 10.0
    tolerance_percent: float = 2.0
    heading_deg: float | None = None
    """The direction of the swing, to the right of forward, if that is to be checked."""


@dataclass(frozen=True)
class _Repeat:
    take: Take
    frequency_hz: float
    expected_path_mm: float
    theory: tuple[Floats, Floats] | None
    """CoP and shear along the swing, in step with the measurement."""


def check_pendulum(takes: list[Take], setup: PendulumSetup) -> CheckResult:
    """The middle ``setup.seconds`` of each loaded stretch are one repeat."""
    runs = [run for take in takes for run in take.loaded_runs(0.99 * setup.seconds)]
    repeats = [_repeat(run, setup) for run in runs]
    windows = [repeat.take for repeat in repeats]
    pendulum = setup.pendulum

    def judge(loads: Floats) -> list[Limit]:
        return _limits(split_like(windows, loads), repeats, setup)

    rows: list[Row] = []
    paths = np.array([path_mm(take.loads[:, 7:]) for take in windows])
    for repeat, path in zip(repeats, paths.tolist(), strict=True):
        row: Row = {"path_mm": path, "expected_path_mm": repeat.expected_path_mm}
        rows.append(row | {"frequency_hz": repeat.frequency_hz})
    frequency_hz = float(np.mean([repeat.frequency_hz for repeat in repeats]))
    error = 100 * (frequency_hz / pendulum.frequency_hz - 1)
    result = CheckResult(
        check="pendulum",
        draw=partial(_draw, repeats, paths, setup.tolerance_percent),
        limits=[
            *judge(np.concatenate([take.loads for take in windows])),
            Limit("frequency_error_percent", error, setup.tolerance_percent),
        ],
        figures={
            "path_mm": float(paths.mean()),
            "path_sd_mm": float(paths.std(ddof=1)) if len(paths) > 1 else None,
            "expected_path_mm": float(np.mean([r.expected_path_mm for r in repeats])),
            "frequency_hz": frequency_hz,
            "expected_frequency_hz": pendulum.frequency_hz,
        },
        tables={"repeats": rows},
    )
    if setup.tolerance_percent > WIDEST_TOLERANCE_PERCENT:
        result.discount(f"That takes a tolerance of at most {WIDEST_TOLERANCE_PERCENT:g} %.")
    failed = {limit.name: limit.value for limit in result.limits if not limit.met}
    fault = clipped(runs)
    # Path and direction alone are too little evidence: some wrong repair would fit them by chance.
    forces_wrong = failed.keys() & {"fz_error_percent", "standing_shear_percent"}
    if not fault and failed and (forces_wrong or pendulum.complete):
        loaded = loaded_outputs(_somewhere_along(setup.heading_deg), windows[0].plate)
        fault = miswired(windows, lambda loads: [*judge(loads), twist_arm(loads)], loaded)
    if not fault and min(take.loads[:, 7:].std(axis=0).max() for take in windows) < (
        _MIN_SWING_RMS_MM
    ):
        raise InputError("The CoP hardly moved in a repeat. Release the bob before each one.")
    if fault:
        result.causes = [fault]
    else:
        result.causes = _causes(failed, result.limits, setup, frequency_hz, runs[0].plate)
    return result


def _somewhere_along(heading_deg: float | None) -> Floats:
    """(1, 2) a place that the CoP must pass. It is the middle if the swing may go any way."""
    if heading_deg is None:
        return np.zeros((1, 2))
    heading = math.radians(heading_deg)
    return np.array([[50 * math.cos(heading), 50 * math.sin(heading)]])


def _repeat(run: Take, setup: PendulumSetup) -> _Repeat:
    smooth = run.smoothed(_LOWPASS_HZ, 3)
    count = min(len(smooth.loads), round(setup.seconds * smooth.rate_hz) + 1)
    first = (len(smooth.loads) - count) // 2
    take = smooth.rows(slice(first, first + count))
    cop, pendulum = take.loads[:, 7:], setup.pendulum
    if not np.isfinite(cop).all():
        raise InputError(f"{run.name}: has no centre of pressure. Give moments or CoP as well.")
    frequency_hz, phase = fit_sine(cop @ swing_axis(cop), take.rate_hz)
    t_s = (np.arange(count) - (count - 1) / 2) / take.rate_hz
    theory = None
    if pendulum.complete:
        theory = pendulum.swing(phase + 2 * np.pi * pendulum.frequency_hz * t_s)
    if theory is not None and pendulum.expected_path_mm is None:
        return _Repeat(take, frequency_hz, path_mm(theory[0][:, None]), theory)
    # n samples span one step less than n steps.
    stated = (pendulum.expected_path_mm or 0.0) * np.ptp(t_s) / setup.seconds
    return _Repeat(take, frequency_hz, float(stated), theory)


def _limits(loads: list[Floats], repeats: list[_Repeat], setup: PendulumSetup) -> list[Limit]:
    path = sum(path_mm(x[:, 7:]) for x in loads) / sum(r.expected_path_mm for r in repeats)
    limits = [Limit("path_error_percent", 100 * (path - 1), setup.tolerance_percent)]
    cop = np.concatenate([x[:, 7:] - x[:, 7:].mean(axis=0) for x in loads])
    axis = swing_axis(cop) if np.isfinite(cop).all() else np.full(2, np.nan)
    if setup.heading_deg is not None:
        turn = (math.degrees(math.atan2(axis[1], axis[0])) - setup.heading_deg + 90) % 180 - 90
        limits.append(Limit("direction_error_deg", turn, _MAX_DIRECTION_ERROR_DEG))
    force = np.concatenate(loads)[:, :3]
    if setup.pendulum.weight_n and np.isfinite(force[:, 2]).all():
        error = 100 * (float(force[:, 2].mean()) / setup.pendulum.weight_n - 1)
        limits.append(Limit("fz_error_percent", error, setup.tolerance_percent))
    if not np.isfinite(force).all():
        return limits
    limits.append(standing_shear(force.mean(axis=0, keepdims=True)))
    if theory := [repeat.theory[1] for repeat in repeats if repeat.theory]:
        shear = np.column_stack(
            to_subject(force[:, 0], force[:, 1], repeats[0].take.plate.facing_deg)
        )
        # The bob pulls the stand towards itself, so shear and CoP must point the same way.
        along = shear @ axis
        size = np.sign(along @ (cop @ axis)) * along.std() / np.concatenate(theory).std()
        limits.append(Limit("shear_error_percent", 100 * float(size - 1), _MAX_SHEAR_ERROR_PERCENT))
    return limits


def _causes(
    failed: dict[str, float],
    limits: list[Limit],
    setup: PendulumSetup,
    frequency_hz: float,
    plate: PlateConfig,
) -> list[Cause]:
    causes = []
    if "fz_error_percent" in failed:
        causes.append(gain_fault(failed["fz_error_percent"]))
    if "frequency_error_percent" in failed:
        length_m = setup.pendulum.length_m * (setup.pendulum.frequency_hz / frequency_hz) ** 2
        text = (
            f"The swing has {frequency_hz:.3f} Hz, as a length of {length_m:.3f} m would. Measure "
            "--length from the pivot to the middle of the bob; then check the sample rate."
        )
        causes.append(Cause("frequency", text))
    if "direction_error_deg" in failed:
        text = (
            f"The swing reads {abs(failed['direction_error_deg']):.0f}° off its direction, so the "
            "plate is rotated. `daq check weight` gives the right plate.facing_deg."
        )
        causes.append(Cause("rotated", text))
    shear = next((x.value for x in limits if x.name == "shear_error_percent"), math.nan)
    # A wrong Fz spoils the path as well.
    if (path := failed.get("path_error_percent")) and "fz_error_percent" not in failed:
        name = "geometry"
        keys = "plate.matrix" if plate.matrix else "plate.a_mm and plate.b_mm"
        why = f"Check the plate's geometry, {keys}, and then the pendulum's."
        if abs(shear - path) < abs(path) / 3:
            name, why = "release", "So is the shear force: check --angle, the angle of release."
        causes.append(Cause(name, f"The path is {path:+.1f} % off. {why}"))
    if failed and not causes:
        text = "The shear forces do not fit the swing. `daq check rod` tests their channels."
        causes.append(Cause("shear", text))
    return causes


def _draw(repeats: list[_Repeat], paths: Floats, tolerance: float, figure: "Figure") -> None:
    swing, spread = figure.subplots(2, 1)
    first = repeats[0]
    cop = first.take.loads[:, 7:]
    t_s, along = np.arange(len(cop)) / first.take.rate_hz, cop @ swing_axis(cop)
    centre = along.mean() - (first.theory[0].mean() if first.theory else 0)
    swing.plot(t_s, along - centre, label="Measured")
    if first.theory:
        swing.plot(t_s, first.theory[0], "k--", linewidth=1, label="Theory")
    swing.set(xlabel="Time in the first repeat (s)", ylabel="CoP along the swing (mm)")
    swing.legend(loc="upper right")
    errors = 100 * (paths / [repeat.expected_path_mm for repeat in repeats] - 1)
    spread.axhspan(-tolerance, tolerance, color="C2", alpha=0.15, label="Tolerance of the mean")
    spread.plot(range(1, len(errors) + 1), errors, "o", label="Repeat")
    spread.axhline(errors.mean(), label="Mean")
    spread.set(xlabel="Repeat", ylabel="Path less the expected (%)")
    spread.locator_params(axis="x", integer=True)
    spread.legend(loc="upper right", ncols=3)
