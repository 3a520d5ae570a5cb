"""Settings that load, but that no such plate has, each with the likely slip."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

from daq_service.config.sections import ImuConfig, PlateConfig

RANGE_RATIOS = (1, 5, 10, 20)
"""Of the four ranges of a Kistler plate."""

_KEY = "sensitivity_mv_per_n"
# The nominal ranges are estimates, so a value may lie well off one. Naming a slip takes more.
_FITS, _FITS_WELL = 1.25, 1.12
# One plate's channels differ by about 1 %.
_OUT_OF_LINE, _FAR_OUT_OF_LINE = 1.1, 1.5
_LEAST_OFFSET_MM, _LEAST_DEPTH_MM, _LEAST_SIDE_MM = 60.0, 10.0, 120.0
# Of a thick plate with a foam pad on it.
_MOST_DEPTH_MM = 250.0
_MOST_SIDE_MM, _MOST_LIMIT_V = 3000.0, 1000.0
# A small child's lower back is higher.
_LEAST_HEIGHT_M = 0.3


@dataclass(frozen=True)
class Slip:
    key: str
    level: Literal["check", "bad"]
    """It is "bad" where the likely slip would make the numbers plainly wrong."""
    text: str
    seen_by: str
    """The lab check that cannot pass with it, if any. After a pass the plate is merely unusual."""
    correction: dict[str, Any] = field(default_factory=dict)
    """What was probably meant."""


@dataclass(frozen=True)
class _Group:
    name: str
    channels: slice
    finest_mv_per_n: float
    seen_by: str

    @property
    def ranges_mv_per_n(self) -> list[float]:
        return [self.finest_mv_per_n / ratio for ratio in RANGE_RATIOS]


_SHEAR = _Group("shear", slice(0, 4), 39.0, "rod")
_VERTICAL = _Group("vertical", slice(4, 8), 18.8, "weight")
_MISREADINGS: dict[str, Callable[[float], float]] = {
    "ten times too large": lambda value: value / 10,
    "ten times too small": lambda value: value * 10,
    "in V/N, not mV/N": lambda value: value * 1000,
    "in N/V, not mV/N": lambda value: 1000 / value,
    "a hundred times too large": lambda value: value / 100,
    "a thousand times too large": lambda value: value / 1000,
}


def slips_of(plate: PlateConfig) -> list[Slip]:
    """The texts call the plate's table "plate". Only a weight can judge a matrix."""
    slips = [*_sizes(plate), *_limit(plate)]
    values = plate.sensitivity_mv_per_n
    if plate.matrix or len(values) != 8 or 0 in values:
        return slips
    out_of_line = [slip for group in (_SHEAR, _VERTICAL) for slip in _out_of_line(plate, group)]
    return [*_off_the_ranges(values), *out_of_line, *_signs(plate), *slips]


def slips_of_imu(imu: ImuConfig) -> Iterator[Slip]:
    """Only Set-up asks about these, since a subject or a trial may have a height of its own."""
    if imu.height_m < _LEAST_HEIGHT_M:
        text = (
            f"A sensor {100 * imu.height_m:g} cm above the floor is not on the trunk. Give its "
            "height in metres, such as 1.05."
        )
        yield Slip("height_m", "check", text, seen_by="")


def fits_the_ranges(sensitivities: Sequence[float]) -> bool:
    """Whether the shear and the vertical values are each those of a range, in a likely pair."""
    return not any(_off_the_ranges(sensitivities))


def _off_the_ranges(values: Sequence[float]) -> Iterator[Slip]:
    shear, vertical = _typical(values, _SHEAR), _typical(values, _VERTICAL)
    exchanged = [*values[4:], *values[:4]]
    # Shear is never given the coarser range, so this holds even where both fit as they are.
    if _FAR_OUT_OF_LINE * shear < vertical and _fit(exchanged, (_SHEAR, _VERTICAL), _FITS_WELL):
        text = (
            f"plate.{_KEY} seems to have the vertical values before the shear ones. Give them in "
            "the order fx12 fx34 fy14 fy23 fz1 fz2 fz3 fz4."
        )
        yield Slip(_KEY, "bad", text, "rod", {_KEY: exchanged})
        return
    unfit = [group for group in (_SHEAR, _VERTICAL) if not _fit(values, [group], _FITS)]
    if not unfit:
        return
    # One group of values that are all off by the same slip may fit another range by chance.
    for groups in ((_SHEAR, _VERTICAL), unfit):
        if slip := _misread(values, groups):
            yield slip
            return
    usual_ratio = _SHEAR.ranges_mv_per_n[1] / _VERTICAL.ranges_mv_per_n[1]
    for group in unfit:
        # Another amplifier scales both groups alike, and then the weight speaks for both.
        seen_by = "weight" if _within(shear / vertical, usual_ratio, _FITS_WELL) else group.seen_by
        ranges = ", ".join(f"{one:g}" for one in group.ranges_mv_per_n)
        text = (
            f"plate.{_KEY} has {group.name} values near {_typical(values, group):.3g}, which fit "
            f"no range of a Kistler 9260AA ({ranges} mV/N). Compare them with the certificate. If "
            f"they are right, pass the {seen_by} check."
        )
        yield Slip(_KEY, "check", text, seen_by)


def _misread(values: Sequence[float], groups: Sequence[_Group]) -> Slip | None:
    for words, undo in _MISREADINGS.items():
        meant = list(values)
        for group in groups:
            meant[group.channels] = [_rounded(undo(value)) for value in values[group.channels]]
        if _fit(meant, groups, _FITS_WELL):
            which = "all values" if len(groups) == 2 else f"the {groups[0].name} values"
            first = groups[0].channels.start
            text = (
                f"plate.{_KEY} fits no range of the plate: {which} seem to be {words}. Then "
                f"{values[first]:g} would be {meant[first]:g}. Copy them from the certificate in "
                "mV/N."
            )
            return Slip(_KEY, "bad", text, groups[-1].seen_by, {_KEY: meant})
    return None


def _out_of_line(plate: PlateConfig, group: _Group) -> Iterator[Slip]:
    values = plate.sensitivity_mv_per_n
    typical = _typical(values, group)
    for index in range(len(values))[group.channels]:
        size = abs(values[index])
        if _within(size, typical, _OUT_OF_LINE):
            continue
        meant, guess = list(values), ""
        for words, undo in _MISREADINGS.items():
            if _within(undo(size), typical, _OUT_OF_LINE):
                meant[index], guess = _rounded(undo(values[index])), f" It seems to be {words}."
        text = (
            f"plate.{_KEY} has {values[index]:g} for {plate.signals.names[index]}, "
            f"which is out of line with the other {group.name} values, near {typical:.3g}.{guess} "
            "Compare it with the certificate."
        )
        correction = {_KEY: meant} if guess else {}
        # The rod can pass with one shear value that is 40 % off.
        seen_by = group.seen_by if group is _VERTICAL else ""
        if _within(size, typical, _FAR_OUT_OF_LINE):
            yield Slip(_KEY, "check", text, seen_by)
        else:
            yield Slip(_KEY, "bad", text, seen_by, correction)


def _signs(plate: PlateConfig) -> Iterator[Slip]:
    """A certificate gives all eight the same sign. The weight tests those of the vertical ones."""
    values, names = plate.sensitivity_mv_per_n, plate.signals.names
    usual = math.copysign(1, median(values[_VERTICAL.channels]))
    odd = [index for index in range(len(values))[_SHEAR.channels] if values[index] * usual < 0]
    if odd:
        text = (
            f"plate.{_KEY} has another sign for {' and '.join(names[index] for index in odd)} than "
            "for the vertical values, which inverts that. If it is meant, pass the rod check."
        )
        meant = [-value if index in odd else value for index, value in enumerate(values)]
        yield Slip(_KEY, "check", text, "rod", {_KEY: meant})


def _limit(plate: PlateConfig) -> Iterator[Slip]:
    if plate.clip_v >= _MOST_LIMIT_V:
        meant = plate.clip_v / 1000
        text = (
            f"plate.clip_v is {plate.clip_v:g}, so the amplifier's clipping would go unseen. It "
            f"seems to be in millivolts. In volts that is {meant:g}."
        )
        yield Slip("clip_v", "check", text, "", {"clip_v": meant})


def _sizes(plate: PlateConfig) -> Iterator[Slip]:
    sides = {"width_mm": plate.width_mm, "length_mm": plate.length_mm}
    offsets = {} if plate.matrix else {"a_mm": plate.a_mm, "b_mm": plate.b_mm}
    for (key, offset_mm), side_mm in zip(offsets.items(), sides.values(), strict=False):
        if offset_mm < _LEAST_OFFSET_MM:
            yield _in_centimetres(key, offset_mm, "bad", "weight")
        elif side_mm >= _LEAST_SIDE_MM and offset_mm > 0.75 * side_mm:
            text = (
                f"plate.{key} is {offset_mm:g}, which puts the sensors outside a plate of "
                f"{side_mm:g} mm. It seems to be the distance between two sensors. Give half of "
                f"that, {offset_mm / 2:g}, or correct the plate's size."
            )
            yield Slip(key, "bad", text, "weight", {key: offset_mm / 2})
    if 0 < -plate.az0_mm < _LEAST_DEPTH_MM:
        yield _in_centimetres("az0_mm", plate.az0_mm, "check", seen_by="")
    elif -plate.az0_mm > _MOST_DEPTH_MM:
        yield _ten_times_too_large("az0_mm", plate.az0_mm)
    for key, side_mm in sides.items():
        if side_mm < _LEAST_SIDE_MM:
            yield _in_centimetres(key, side_mm, "check", seen_by="")
        elif side_mm > _MOST_SIDE_MM:
            yield _ten_times_too_large(key, side_mm)


def _ten_times_too_large(key: str, size: float) -> Slip:
    meant = _rounded(size / 10)
    text = (
        f"plate.{key} is {size:g}, which is too much for a force plate. It seems to be ten times "
        f"too large. Then it would be {meant:g}."
    )
    return Slip(key, "check", text, "", {key: meant})


def _in_centimetres(key: str, size: float, level: Literal["check", "bad"], seen_by: str) -> Slip:
    unit, meant = "centimetres", _rounded(10 * size)
    if abs(size) < 1:
        unit, meant = "metres", _rounded(1000 * size)
    text = (
        f"plate.{key} is {size:g}, which is too small for a force plate. It seems to be in {unit}. "
        f"In millimetres that is {meant:g}."
    )
    return Slip(key, level, text, seen_by, {key: meant})


def _fit(values: Sequence[float], groups: Sequence[_Group], factor: float) -> bool:
    return all(
        any(_within(_typical(values, group), one, factor) for one in group.ranges_mv_per_n)
        for group in groups
    )


def _typical(values: Sequence[float], group: _Group) -> float:
    """A negative value only inverts its channel."""
    return median(map(abs, values[group.channels]))


def _within(value: float, nominal: float, factor: float) -> bool:
    return nominal / factor <= value <= nominal * factor


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
