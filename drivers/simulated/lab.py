"""A simulated rig for the lab checks, which may be built wrongly on purpose."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.errors import SetupError
from drivers.simulated.body import STEPS_ON_AT_S, Body
from drivers.simulated.imu import Imu
from drivers.simulated.mechanics import Load, Motion, Times
from drivers.simulated.plate import Plate, PlateBuild
from drivers.simulated.props import Equipment, Rod, Weight
from drivers.source import STANDARD_GRAVITY_M_S2, Floats

_PLATE_FAULTS: dict[str, Callable[[PlateBuild], PlateBuild]] = {
    "swapped": lambda b: replace(b, inputs=np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]]),
    "inverted": lambda b: replace(b, inputs=np.diag([1.0, 1, 1, 1, 1, 1, -1, 1])),
    "dead": lambda b: replace(b, inputs=np.diag([1.0, 1, 1, 1, 1, 0, 1, 1])),
    "range": lambda b: replace(b, inputs=np.diag([1.0] * 4 + [0.25] * 4)),
    "differential": lambda b: replace(b, inputs=np.eye(8) - np.eye(8, k=4)),
    "geometry": lambda b: replace(b, a_mm=b.a_mm / 1.1, b_mm=b.b_mm / 1.1),
    "rotated": lambda b: replace(b, facing_deg=b.facing_deg + 90),
}
_POUND_N, _FOOT_M = 0.45359237 * STANDARD_GRAVITY_M_S2, 0.3048
_US_UNITS = np.diag([_POUND_N] * 3 + [_POUND_N * _FOOT_M] * 3)


def _with_matrix(build: PlateBuild, matrix: Floats) -> PlateBuild:
    return replace(build, matrix=tuple(map(tuple, matrix.tolist())))


_SIX_OUTPUT_FAULTS: dict[str, Callable[[PlateBuild], PlateBuild]] = {
    "swapped": lambda b: replace(b, inputs=np.eye(6)[[0, 1, 3, 2, 4, 5]]),
    "inverted": lambda b: replace(b, inputs=np.diag([1.0, 1, 1, -1, 1, 1])),
    "dead": lambda b: replace(b, inputs=np.diag([1.0, 1, 1, 0, 1, 1])),
    "range": lambda b: replace(b, inputs=np.diag([1.0, 1, 0.25, 1, 1, 1])),
    "rotated": _PLATE_FAULTS["rotated"],
    "transposed": lambda b: _with_matrix(b, np.array(b.matrix).T),
    "units": lambda b: _with_matrix(b, _US_UNITS @ np.array(b.matrix)),
}
_IMU_FAULTS = ("unit", "offset")
_SETTLED_S = 2 * STEPS_ON_AT_S
LAB_FAULTS = (*_PLATE_FAULTS, *_IMU_FAULTS)
"""Those of a rig whose plate has eight channels."""


class Lab:
    """A plate, two IMUs on a rod at ``sensors_m`` from its tip, and whatever is being shown.

    The IMUs lag by ``delay_s``. The fault "offset" adds 50 ms to that, and with "unit" the upper
    one reports in g.
    """

    def __init__(
        self,
        build: PlateBuild,
        seed: int = 0,
        fault: str | None = None,
        sensors_m: tuple[float, ...] = (),
        delay_s: float = 0.0,
        body: Body | None = None,
    ) -> None:
        of_plate = _SIX_OUTPUT_FAULTS if build.matrix else _PLATE_FAULTS
        if fault in of_plate:
            build = of_plate[fault](build)
        elif fault not in (None, *_IMU_FAULTS):
            choices = ", ".join([*of_plate, *_IMU_FAULTS])
            raise SetupError(f'There is no fault "{fault}" for this plate. Choose {choices}.')
        self._shown: tuple[Equipment | None, float] = (Weight(0.0), 0.0)
        self._body = body or Body(seed)
        self._idle_rod = Rod((0.0, 0.0), seed)
        self.plate = Plate(self._load, build, seed)
        self.imus = [
            Imu(
                partial(self._motion, height_m=height_m),
                2 * seed + number,
                mounting_deg=(0.0, 90.0, 0.0),
                delay_s=delay_s + (0.05 if fault == "offset" else 0.0),
                gain=np.repeat([1 / STANDARD_GRAVITY_M_S2, 1], 3)
                if fault == "unit" and number
                else 1.0,
            )
            for number, height_m in enumerate(sensors_m)
        ]

    def show(self, prop: Equipment | None, at_s: float) -> None:
        """Put ``prop``, or else the body, on the plate. Its own time starts at ``at_s``."""
        self._shown = (prop, at_s)

    def _load(self, times: Times) -> Load:
        prop, since_s = self._shown
        if prop is None:
            return self._body.load(times._replace(start_s=times.start_s - since_s + _SETTLED_S))
        return prop.load(times._replace(start_s=times.start_s - since_s))

    def _motion(self, times: Times, height_m: float) -> Motion:
        prop, since_s = self._shown
        rod = prop if isinstance(prop, Rod) else self._idle_rod
        return rod.motion(times._replace(start_s=times.start_s - since_s), height_m)
