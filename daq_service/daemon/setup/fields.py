"""The settings that Set-up offers, with their labels. It can change no others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Any, get_args

import msgspec

from daq_service.config import Forward, ImuConfig, TextConfig
from drivers.plate.outputs import EIGHT_CHANNELS, SIX_OUTPUTS

OUTPUTS = "outputs"
"""The one field that is no setting: a file tells by having a matrix."""


class Holds(Enum):
    NUMBER = auto()
    WHOLE_NUMBER = auto()
    CHOICE = auto()
    YES_OR_NO = auto()
    NAMES = auto()
    DEVICE = auto()
    PORT = auto()
    LINE = auto()


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    holds: Holds = Holds.NUMBER
    unit: str = ""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    """Each value with its label."""
    columns: tuple[str, ...] = ()
    """For a list, the label of each entry."""
    rows: tuple[str, ...] = ()
    """For a list of lists."""
    has_default: bool = True

    @property
    def cells(self) -> list[str]:
        """The names of its inputs, row by row."""
        if self.rows:
            return [
                f"{self.key}.{row}.{column}"
                for row in range(len(self.rows))
                for column in range(len(self.columns))
            ]
        return [f"{self.key}.{column}" for column in range(len(self.columns))] or [self.key]


@dataclass(frozen=True)
class Group:
    step: str
    """Where on the page it belongs: "connection", "certificate" or "more"."""
    fields: tuple[Field, ...]


def groups_of(kind: str, chosen: Mapping[str, str]) -> Iterator[Group]:
    """``chosen`` has the entries that decide which others apply: driver, outputs and protocol."""
    drivers = dict(DRIVERS[kind])
    if chosen["driver"] == "file":
        drivers["file"] = "A file that is played"
    driver = Field("driver", "Connection", Holds.CHOICE, choices=drivers)
    if chosen["driver"] == "off":
        yield Group("connection", (driver,))
    elif kind == "plate":
        yield from _plate(driver, chosen["driver"] == "ni", chosen[OUTPUTS] == "six")
    else:
        yield from _imu(driver, chosen["driver"] == "serial", chosen["protocol"] == "text")


def every_key(kind: str) -> set[str]:
    return {
        one.key
        for outputs in ("eight", "six")
        for driver in DRIVERS[kind]
        for group in groups_of(kind, {"driver": driver, OUTPUTS: outputs, "protocol": "text"})
        for one in group.fields
    }


DRIVERS = {
    "plate": {"ni": "On an NI device", "sim": "Simulated", "off": "No plate"},
    "imu": {"serial": "On a serial port", "sim": "Simulated", "off": "No IMU"},
}
_RATE = Field("rate_hz", "Sample rate", unit="Hz")
_LOWPASS = Field("lowpass_hz", "Live low-pass", unit="Hz", hint="0 is off")


def _plate(driver: Field, on_ni: bool, six: bool) -> Iterator[Group]:
    device = Field("device", "NI device", Holds.DEVICE)
    yield Group("connection", (driver, device) if on_ni else (driver,))
    kinds = {"eight": "Eight (Kistler)", "six": "Six (AMTI, Bertec)"}
    outputs = tuple(map(str.capitalize, (SIX_OUTPUTS if six else EIGHT_CHANNELS).names))
    # The defaults are those of a Kistler 9260AA6.
    size = partial(Field, unit="mm", has_default=not six)
    yield Group(
        "certificate",
        (
            Field(OUTPUTS, "Outputs", Holds.CHOICE, choices=kinds),
            *(_six_outputs(outputs) if six else _eight_outputs(outputs)),
            size("az0_mm", "Top surface az0", hint="negative, or 0"),
            size("width_mm", "Width, along x"),
            size("length_mm", "Length, along y"),
        ),
    )
    yield Group(
        "more",
        (
            Field("channels", "Input of the NI device", Holds.WHOLE_NUMBER, columns=outputs),
            Field("facing_deg", "The subject faces", unit="°", hint="0 is +y, 90 a turn right"),
            _RATE,
            _LOWPASS,
            Field("clip_v", "The amplifier's limit", unit="V"),
            Field("operate_line", "Operate line", Holds.LINE, hint="such as port0/line0"),
            Field("position_mm", "Place in the room", unit="mm", columns=("Forward", "Right")),
        ),
    )


def _eight_outputs(outputs: tuple[str, ...]) -> Iterator[Field]:
    hint = "For the ranges that are set on the amplifier. Range 2 suits an adult."
    yield Field(
        "sensitivity_mv_per_n",
        "Sensitivity",
        unit="mV/N",
        hint=hint,
        columns=outputs,
        has_default=False,
    )
    yield Field("a_mm", "Sensor offset a", unit="mm", hint="210 on a 9260AA6")
    yield Field("b_mm", "Sensor offset b", unit="mm", hint="260 on a 9260AA6")


def _six_outputs(outputs: tuple[str, ...]) -> Iterator[Field]:
    yield Field(
        "matrix",
        "Calibration matrix",
        unit="N/V and N·m/V",
        hint="A row for each load, and a column for each output. It can be pasted whole.",
        columns=outputs,
        rows=outputs,
        has_default=False,
    )
    yield Field("ax0_mm", "Top's middle ax0", unit="mm")
    yield Field("ay0_mm", "Top's middle ay0", unit="mm")


def _imu(driver: Field, on_port: bool, sends_text: bool) -> Iterator[Group]:
    link = (
        Field("port", "Serial port", Holds.PORT),
        _choice(ImuConfig, "protocol", "Protocol"),
        Field("baud", "Baud rate", Holds.WHOLE_NUMBER),
        _RATE,
    )
    text = (
        Field("text.columns", "Columns of a line", Holds.NAMES),
        _choice(TextConfig, "text.accel_unit", "Unit of acceleration"),
        _choice(TextConfig, "text.gyro_unit", "Unit of rotation"),
        _choice(TextConfig, "text.time_unit", "Unit of time"),
    )
    if not on_port:
        yield Group("connection", (driver,))
    else:
        yield Group("connection", (driver, *link, *(text if sends_text else ())))
    axes = {axis: axis for axis in get_args(get_args(Forward)[0])}
    yield Group(
        "more",
        (
            Field("height_m", "Usual height above the floor", unit="m"),
            Field("forward", "Axis that points forward", Holds.CHOICE, choices=axes),
            Field("delay_ms", "Delay behind the plate", unit="ms"),
            _LOWPASS,
            Field("configure", "Set the device's rate and output", Holds.YES_OR_NO),
        ),
    )


def _choice(section: Any, key: str, label: str) -> Field:
    types = {one.name: one.type for one in msgspec.structs.fields(section)}
    values = get_args(types[key.rpartition(".")[2]])
    return Field(key, label, Holds.CHOICE, choices={value: value for value in values})
