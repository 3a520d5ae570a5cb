"""What the operator is asked to do in each check, and what the simulated one does."""

from dataclasses import dataclass

import numpy as np

from daq_service.config import Config, PlateConfig
from daq_service.labchecks.maths.pendulum import Pendulum
from daq_service.labchecks.maths.weight import inner_reach_mm
from daq_service.labchecks.take import Take
from drivers.simulated.lab import Lab
from drivers.simulated.mechanics import Times
from drivers.simulated.props import Equipment, Rod, Stand, Swing, Weight
from drivers.simulated.source import Timing
from drivers.source import Floats

SIMULATED_SENSORS_M = (0.3, 1.0)
SIMULATED_MASS_KG = 20.0
SIMULATED_STAND = {"stand_kg": 15.0, "pivot_height_m": 1.15, "release_deg": 8.35}
"""With the paper's bob and cable, these give about its path of 2100 mm in 10 s."""


@dataclass(frozen=True)
class Step:
    name: str
    instruction: str
    seconds: float
    prop: Equipment | None
    """What the simulated operator puts on the plate. With None, the simulated body stands on it."""


def zero_step(plate: PlateConfig) -> Step:
    return Step("Zero", "Take everything off the plate.", plate.tare_s, Weight(0.0))


def rod_steps(config: Config, places: int, seconds: float) -> list[Step]:
    # Away from the middle, a swapped pair of channels shows as a twist about the tip.
    reach = 0.6 * inner_reach_mm(config.plate)
    angles = 0.5 + 2 * np.pi * np.arange(places) / places
    points = np.round(reach * np.column_stack([np.cos(angles), np.sin(angles)]), -1)
    return [
        Step(
            f"Place {number} of {places}",
            f"Stand beside the plate, and set the rod's tip about {_where(ap, ml)}. Press hard "
            "along the rod, and keep swinging it to 20° and back through upright, every way.",
            seconds,
            Rod((ap, ml), 100 * config.simulation.seed + number),
        )
        for number, (ap, ml) in enumerate(points.tolist(), 1)
    ]


def pendulum_steps(
    pendulum: Pendulum, heading_deg: float | None, repeats: int, seconds: float, seed: int
) -> list[Step]:
    known = SIMULATED_STAND | {k: v for k, v in vars(pendulum).items() if v is not None}
    stand = Stand(pendulum.bob_kg, pendulum.length_m, known["stand_kg"], known["pivot_height_m"])
    # No hand releases the bob at quite the same angle twice.
    angles = known["release_deg"] * np.random.default_rng(seed).normal(1, 0.003, repeats)
    way = {0.0: " forward", 90.0: " to the right", None: " aside"}[heading_deg]
    how_far = f" to {pendulum.release_deg:g}°" if pendulum.release_deg else " to its mark"
    return [
        Step(
            f"Repeat {number} of {repeats}",
            f"With only the stand on the plate, draw the bob{way}{how_far} and let it go.",
            seconds,
            Swing(stand, angle, heading_deg or 0.0),
        )
        for number, angle in enumerate(angles.tolist(), 1)
    ]


def weight_steps(mass_kg: float, points_mm: Floats, seconds: float) -> list[Step]:
    return [
        Step(
            f"Point {number} of {len(points_mm)}",
            f"Put the {mass_kg:g} kg weight {_where(ap, ml)}, and let go of it.",
            seconds,
            Weight(mass_kg, (ap, ml)),
        )
        for number, (ap, ml) in enumerate(points_mm.tolist(), 1)
    ]


def stance_steps(seconds: float) -> list[Step]:
    instruction = "Have someone stand quietly on both legs in the middle of the plate."
    return [Step("Stance", instruction, seconds, None)]


def simulate(lab: Lab, steps: list[Step], config: Config) -> list[Take]:
    """Go through the steps at once. The IMUs' times are corrected as they would be live."""
    plate, imu = Timing(config.plate.rate_hz), Timing(config.imu.rate_hz)
    takes, now_s = [], 0.0
    zero_v = np.zeros(len(config.plate.outputs))
    for number, step in enumerate([zero_step(config.plate), *steps]):
        lab.show(step.prop, now_s)
        times = Times(now_s, 1 / plate.rate_hz, round(step.seconds * plate.rate_hz) + 1)
        volts, accel = lab.plate.sample(times), None
        if lab.imus:
            delay_s = config.imu.delay_ms / 1000
            own = Times(now_s + delay_s, 1 / imu.rate_hz, round(step.seconds * imu.rate_hz) + 1)
            columns = np.hstack([sensor.sample(own)[:, :3] for sensor in lab.imus]).T
            accel = np.column_stack([np.interp(times.t_s, own.t_s - delay_s, c) for c in columns])
        if number:
            take = Take.from_volts(step.name, plate.rate_hz, config.plate, volts, zero_v, accel)
            takes.append(take)
        else:
            zero_v = volts.mean(axis=0)
        now_s += step.seconds
    return takes


def _where(ap_mm: float, ml_mm: float) -> str:
    if not ap_mm and not ml_mm:
        return "in the middle of the plate"
    along = f"{abs(ap_mm):g} mm {'forward' if ap_mm >= 0 else 'back'}"
    return f"{along} and {abs(ml_mm):g} mm {'right' if ml_mm >= 0 else 'left'} of the middle"
