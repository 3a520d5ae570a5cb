"""What each of a rig's devices feels: the body, or a lab check's equipment in its place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from drivers.errors import SetupError
from drivers.simulated.body import HIP_RATIO, Body
from drivers.simulated.mechanics import Load, Motion, Place, Times, in_room
from drivers.simulated.props import Equipment, Rod
from drivers.wrong_values import in_plain_words

_HALF_STANCE_MM, _EDGE_MM = 100.0, 60.0
Felt = TypeVar("Felt", Load, Motion)


@dataclass(frozen=True)
class Floor:
    """Where a plate lies."""

    middle_mm: Place
    narrow_side_mm: float


class _Show(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    prop: Equipment | None = None
    """None brings the body back."""
    plate: str = "plate"
    sensors_m: dict[str, Annotated[float, msgspec.Meta(ge=0, le=10)]] = {}
    """The IMUs that are on the rod, and how far from its tip."""


class Scene(Body):
    """The body stands in the middle of one plate, or with one foot on each of the first two."""

    def __init__(
        self,
        plates: Mapping[str, Floor],
        seed: int = 0,
        mass_kg: float = 70.0,
        behaviour: str = "quiet",
        hip_ratio: float = HIP_RATIO,
    ) -> None:
        self._middles_m = {name: in_room(floor.middle_mm) for name, floor in plates.items()}
        used = list(plates)[:2]
        self._foot_on = dict(zip(used, (0, 1) if len(used) == 2 else (None,), strict=True))
        self._place_m = np.mean([self._middles_m[name] for name in used], axis=0)
        feet_mm = _stance([plates[name] for name in used])
        super().__init__(seed, mass_kg, behaviour, hip_ratio, feet_mm)
        self._shown = ((0.0, _Show()), (0.0, _Show()))

    def show(self, what: Mapping[str, Any]) -> None:
        """Put equipment on a plate while the body stands aside, or with ``{}`` take it away."""
        try:
            show = msgspec.convert(what, _Show)
        except msgspec.ValidationError as error:
            raise SetupError(f"That cannot be simulated: {in_plain_words(error, _Show)}") from None
        with self._lock:
            self._shown = (self._shown[1], (self._change_s(), show))

    def on_plate(self, times: Times, name: str) -> Load:
        """About the plate's own middle."""

        def feel(show: _Show, own: Times) -> Load:
            if show.prop is not None and show.plate == name:
                return show.prop.load(own)
            if show.prop is not None or name not in self._foot_on:
                return Load(*np.zeros((2, times.samples, 3)))
            load = self.load(times, foot := self._foot_on[name])
            return load if foot is None else load.moved(self._place_m - self._middles_m[name])

        return self._felt(times, feel)

    def net_load(self, times: Times) -> Load:
        """On all plates together, about the room's origin."""
        loads = (self.on_plate(times, name).moved(at) for name, at in self._middles_m.items())
        return reduce(Load.plus, loads)

    def on_sensor(self, times: Times, name: str, height_m: float) -> Motion:
        def feel(show: _Show, own: Times) -> Motion:
            if isinstance(show.prop, Rod) and name in show.sensors_m:
                return show.prop.motion(own, show.sensors_m[name])
            return self.motion(times, height_m)

        return self._felt(times, feel)

    def _felt(self, times: Times, feel: Callable[[_Show, Times], Felt]) -> Felt:
        """Every device sees a change at the same instant, however far ahead it has looked."""
        with self._lock:
            self._seen_s = max(self._seen_s, times.start_s + times.step_s * times.samples)
            before, after = self._shown

        def of(since_s: float, show: _Show) -> Felt:
            return feel(show, times._replace(start_s=times.start_s - since_s))

        felt = of(*after)
        if times.start_s < after[0] and before[1] != after[1]:
            early = times.t_s < after[0]
            for new, old in zip(felt, of(*before), strict=True):
                new[early] = old[early]
        return felt


def _stance(plates: list[Floor]) -> list[Place]:
    """The feet, from the body's place: 20 cm apart, or as far as it takes to reach both plates."""
    half = np.subtract(plates[-1].middle_mm, plates[0].middle_mm) / 2
    if not (far_mm := float(np.hypot(*half))):
        return [(0.0, -_HALF_STANCE_MM), (0.0, _HALF_STANCE_MM)]
    reach_mm = far_mm - min(plate.narrow_side_mm for plate in plates) / 2 + _EDGE_MM
    ap, ml = (half / far_mm * max(_HALF_STANCE_MM, reach_mm)).tolist()
    return [(-ap, -ml), (ap, ml)]
