"""What an IMU's samples tell of its calibration and its own filters, lying still or worn."""

import itertools
from collections.abc import Iterator

import numpy as np

from daq_service.config import ImuConfig
from daq_service.doctor.check import Check
from daq_service.doctor.signals import noise_density, slow_course
from daq_service.labchecks.inflow import Inflow
from drivers.imu.parsers import protocol_of
from drivers.source import IMU_COLUMNS, STANDARD_GRAVITY_M_S2, Floats

_AXES = [column[:2] for column in IMU_COLUMNS]
_GRAVITY_TOLERANCE = 0.03
_MOST_BIAS_DEG_S = 3.0
# Several times the noise of the cheapest sensors in use.
_MOST_ACCEL_NOISE, _MOST_GYRO_NOISE = 0.015, 0.05
# A step this large is 0.3° of tilt.
_COARSE_M_S2 = 0.05
# Quiet standing stays below this.
_STILL_M_S2 = 0.3
_MOVED = "not measured: the sensor was being moved"


def imu_checks(name: str, sample: Inflow) -> Iterator[Check]:
    values = sample.unbroken()
    accel, gyro_deg_s = values[:, :3], np.degrees(values[:, 3:])
    slope, moving = slow_course(accel, sample.rate_hz)
    turned = np.linalg.norm(slope) * len(accel) / sample.rate_hz
    still = max(np.linalg.norm(moving), turned / 4) < _STILL_M_S2
    zeroed = float(np.mean(~gyro_deg_s.any(axis=1)))
    yield _axes(name, values, sample.clipped, zeroed > 0.5)
    yield _noise(name, noise_density(np.hstack([accel, gyro_deg_s]), sample.rate_hz))
    yield _gravity(name, accel) if still else Check(name, "gravity", _MOVED)
    yield _bias(name, gyro_deg_s) if still else Check(name, "gyro bias", _MOVED)
    yield _zeroing(name, zeroed)


def other_protocol(sample: Inflow, imu: ImuConfig) -> str:
    """Advice for a port whose bytes gave no samples, if another parser understands them."""
    protocol = protocol_of(sample.port_bytes)
    if protocol in (None, imu.protocol):
        return ""
    return f'The port delivers {protocol} samples. Set imu.protocol = "{protocol}".'


def _axes(name: str, values: Floats, clipped: int, zeroed: bool) -> Check:
    means = dict(zip(IMU_COLUMNS, values.mean(axis=0).tolist(), strict=True))
    shown = "  ".join(f"{column[:2]} {means[column]:.2f}" for column in IMU_COLUMNS[:3])
    check = Check(name, "axes", f"{shown} m/s²", {"mean": means, "clipped": clipped})
    if clipped:
        check.fault(
            "bad",
            f"The IMU is clipping: {clipped} samples were at the end of its range. If it was not "
            "knocked, choose a wider range in the vendor's program.",
        )
    steps = np.concatenate([np.diff(np.unique(axis)) for axis in values[:, :3].T])
    dead = np.ptp(values, axis=0) == 0
    dead[3:] &= not zeroed
    if len(steps) and steps.min() > _COARSE_M_S2:
        check.fault(
            "bad",
            f"The acceleration is coarse: it comes in steps of {steps.min():.2g} m/s², which hide "
            "sway. Print four decimals, or choose a narrower range.",
        )
    elif dead.any():
        check.fault(
            "bad",
            f"Dead: {', '.join(itertools.compress(_AXES, dead))} did not move at all. Switch the "
            "IMU off and on. For a text IMU, print four decimals and check imu.text.columns.",
        )
    return check


def _noise(name: str, density: Floats) -> Check:
    accel, gyro = float(density[:3].max()), float(density[3:].max())
    check = Check(
        name,
        "noise",
        f"{accel:.4f} m/s² and {gyro:.4f} °/s per √Hz, on the worst axes",
        {"accel_m_s2_rt_hz": density[:3].tolist(), "gyro_deg_s_rt_hz": density[3:].tolist()},
    )
    for sensor, noisy in (
        ("accelerometer", accel > _MOST_ACCEL_NOISE),
        ("gyro", gyro > _MOST_GYRO_NOISE),
    ):
        if noisy:
            check.fault(
                "check",
                f"The {sensor}'s noise is high. Lay the IMU away from fans and motors. For a text "
                "IMU, check the units and scales in imu.text.",
            )
    return check


def _gravity(name: str, accel: Floats) -> Check:
    norm = float(np.linalg.norm(accel.mean(axis=0)))
    check = Check(name, "gravity", f"{norm:.3f} m/s²", {"gravity_m_s2": norm})
    if (error := abs(norm / STANDARD_GRAVITY_M_S2 - 1)) > _GRAVITY_TOLERANCE:
        check.fault(
            "bad" if error > 0.25 else "check",
            f"At rest the IMU measures a gravity of {norm:.3g} m/s², not 9.81. Calibrate it in "
            "the vendor's program. For a text IMU, check imu.text.accel_unit and accel_scale.",
        )
    return check


def _bias(name: str, gyro_deg_s: Floats) -> Check:
    bias = gyro_deg_s.mean(axis=0)
    shown = "  ".join(f"{axis} {value:.2f}" for axis, value in zip(_AXES[3:], bias, strict=True))
    check = Check(name, "gyro bias", f"{shown} °/s", {"bias_deg_s": bias.tolist()})
    if (worst := np.abs(bias).max()) > _MOST_BIAS_DEG_S:
        check.fault(
            "check",
            f"The gyro's bias is {worst:.1f} °/s. If the IMU was not being turned, calibrate it "
            "in the vendor's program. For a text IMU, check imu.text.gyro_unit.",
        )
    return check


def _zeroing(name: str, share: float) -> Check:
    measured = f"exactly zero in {100 * share:.0f} % of the samples"
    check = Check(name, "gyro zeroing", measured, {"zero_percent": 100 * share})
    if share > 0.5:
        check.fault(
            "bad",
            "The gyro is zeroed while the IMU is nearly still, which hides slow sway. Switch off "
            "its automatic zeroing in the vendor's program, or print more decimals.",
        )
    return check
