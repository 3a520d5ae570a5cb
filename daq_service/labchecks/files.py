"""Takes from files, and to them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs

from daq_service.config import PlateConfig
from daq_service.errors import InputError
from daq_service.labchecks.derivatives import Signal
from daq_service.labchecks.maths.wiring import loads_of
from daq_service.labchecks.take import MAX_GAP_S, Take
from daq_service.methods.cop import PlateGeometry
from daq_service.methods.transducer import Transducer
from daq_service.storage.formats import ReadOptions, Table, read_measurement, read_table
from daq_service.storage.formats.file_config import Settings
from daq_service.storage.formats.labels import plain_name, role_of
from daq_service.storage.formats.units import given_units, parse_unit, unit_factor
from daq_service.storage.private_files import create_private
from drivers.plate.outputs import EIGHT_CHANNELS, SIX_OUTPUTS
from drivers.source import Floats, Warn

_ACCELEROMETERS = tuple(f"a{number}{axis}" for number in "12" for axis in "xyz")
# Of about the size that such plates have, in N and N·m per volt.
_NOMINAL_MATRIX = tuple(map(tuple, np.diag([100.0, 100, 400, 40, 40, 20]).tolist()))


def read_plate_take(path: Path, options: ReadOptions, warn: Warn) -> Take:
    """The plate of a file in any format that the analysis reads."""
    measurement = read_measurement(path, options)
    if (data := measurement.plate) is None:
        raise InputError(f"{path}: holds no plate data. Give a file that does.")
    for warning in measurement.warnings:
        warn(f"{path}: {warning}")
    plate = measurement.config.plate if measurement.config else PlateConfig()
    plate = structs.replace(plate, facing_deg=data.facing_deg)
    if isinstance(geometry := data.geometry, PlateGeometry):
        if plate.matrix:
            # The file's plate is not the one that --config describes.
            plate = PlateConfig(facing_deg=data.facing_deg)
        plate = structs.replace(
            plate,
            a_mm=geometry.a_mm,
            b_mm=geometry.b_mm,
            az0_mm=geometry.az0_mm,
            cop_correction=geometry.correction,
        )

    def whole(values: Floats) -> Floats:
        return _bridged(path, values[data.trial], data.rate_hz)

    channels = None if data.channels_n is None else whole(data.channels_n)
    if channels is not None:
        loads = loads_of(channels, plate)
    else:
        loads = np.full((len(data.t_s[data.trial]), 9), np.nan)
        # Without a force, a row with no CoP may be an empty plate as well as a gap.
        loads[:, 7:] = _bridged(path, data.cop_mm[data.trial], data.rate_hz, keep_gaps=True)
        if data.force_n is not None:
            loads[:, :3] = whole(data.force_n)
    return Take(
        name=str(path),
        rate_hz=data.rate_hz,
        plate=plate,
        loads=loads,
        channels_n=channels,
        volts=None if data.volts is None else whole(data.volts),
    )


def read_uncalibrated_take(path: Path, options: ReadOptions) -> Take | None:
    """A table of just a plate's voltages, as if from a nominal plate. None for any other file."""
    try:
        table = read_table(path, options)
        roles = [role_of(name) for name in table.names]
        if roles == list(SIX_OUTPUTS.names) and len(_in_volts(table)) == len(roles):
            plate = PlateConfig(matrix=_NOMINAL_MATRIX)
        elif len(roles) == 8 and set(roles) <= {"", *EIGHT_CHANNELS.names}:
            plate = PlateConfig()
        else:
            return None
        if "force" in given_units(options.units):
            return None
        volts = _columns(table, list(range(len(roles))), "voltage", options, "V")
    except InputError:
        return None
    return Take.from_volts(str(path), table.rate_hz, plate, volts)


def read_rod_take(path: Path, options: ReadOptions, warn: Warn) -> Take:
    """A table with a1x to a2z, and with either the plate's raw channels or Fx, Fy and Fz."""
    if path.suffix.lower() in (".mcap", ".c3d"):
        raise InputError(
            f"{path}: the rod's two accelerometers are read from text only. Give the CSV files "
            f"of a live check, or a table with the columns {', '.join(_ACCELEROMETERS)}."
        )
    table, settings = read_table(path, options), Settings.load(options)
    for warning in table.warnings:
        warn(f"{path}: {warning}")
    roles = [_accelerometer(name) or role_of(name) for name in table.names]
    for index in _in_volts(table):
        if roles[index] in SIX_OUTPUTS.names:
            roles[index] += "_v"

    def find(*wanted: str) -> list[int]:
        return [roles.index(role) for role in wanted] if set(wanted) <= set(roles) else []

    sensors, forces = find(*_ACCELEROMETERS), find("fx", "fy", "fz")
    channels, outputs = find(*EIGHT_CHANNELS.names), find(*SIX_OUTPUTS.columns)
    if not sensors or not (channels or outputs or forces):
        raise InputError(
            f"{path}: a rod's table needs the columns {', '.join(_ACCELEROMETERS)}, and either "
            f"fx, fy, fz, or fx12 to fz4, or fx_v to mz_v. It has {', '.join(table.names[:20])}. "
            "Name its columns in order with --columns."
        )
    accel = _columns(table, sensors, "acceleration", options)
    if outputs and settings.plate.matrix:
        volts = _columns(table, outputs, "voltage", options)
        return Take.from_volts(str(path), table.rate_hz, settings.plate, volts, accel_m_s2=accel)
    if outputs and not forces:
        raise InputError(
            f"{path}: holds six raw outputs. Give --config with a file that sets the plate's "
            "matrix and az0_mm."
        )
    loads = np.full((len(accel), 9), np.nan)
    take = Take(name=str(path), rate_hz=table.rate_hz, plate=settings.plate, loads=loads)
    if not channels or (forces and settings.config is None):
        force = _columns(table, forces, "force", options)
        # Some programs give the force on the rod instead.
        loads[:, :3] = force if force[:, 2].sum() >= 0 else -force
        return replace(take, accel_m_s2=accel)
    unit = parse_unit(table.units[channels[0]] or given_units(options.units).get("force", "V"))
    in_newtons = unit is not None and unit.kind == "force"
    calibrated = in_newtons or "plate.sensitivity_mv_per_n" in settings.stated
    if not settings.config or settings.plate.matrix or not calibrated:
        raise InputError(
            f"{path}: holds eight raw channels. Give --config with a file that sets the plate's "
            "sensitivity_mv_per_n, a_mm, b_mm and az0_mm."
        )
    if in_newtons:
        newtons = _columns(table, channels, "force", options)
        loads = loads_of(newtons, settings.plate)
        return replace(take, loads=loads, channels_n=newtons, accel_m_s2=accel)
    volts = _columns(table, channels, "voltage", options, "V")
    return Take.from_volts(str(path), table.rate_hz, settings.plate, volts, accel_m_s2=accel)


def read_signal(
    path: Path, options: ReadOptions, column: str | None, reference: str | None, warn: Warn
) -> Signal:
    """A column of a table, by default its first; or the CoP's ap or ml of any plate file."""
    try:
        table = _read_in_seconds(path, options, warn)
        index = 0 if column is None else table.index(column)
    except InputError:
        axis = role_of((column or "ap").removesuffix("_mm"))
        if axis not in ("ap", "ml") or reference or (column is None and _is_text(path)):
            raise
        take = max(read_plate_take(path, options, warn).loaded_runs(1), key=lambda t: t.duration_s)
        cop = take.loads[:, 7 if axis == "ap" else 8]
        return Signal(name=axis, values=cop, rate_hz=take.rate_hz, unit="mm")
    for warning in table.warnings:
        warn(f"{path}: {warning}")
    chosen = table.values[:, [index] if reference is None else [index, table.index(reference)]]
    if missing := int(np.isnan(chosen).any(axis=1).sum()):
        warn(f"{path}: {missing} rows have no value. A straight line bridges short gaps.")
    values = _bridged(path, chosen, table.rate_hz)
    return Signal(
        name=table.names[index],
        values=values[:, 0],
        rate_hz=table.rate_hz,
        unit=table.units[index],
        reference=None if reference is None else values[:, 1],
    )


def write_take(path: Path, take: Take) -> None:
    """As a table that the checks read again: zeroed volts, and the accelerometers if any."""
    if take.channels_n is None:
        raise InputError(f"{take.name}: has no channels to write. Keep the file it came from.")
    names = ["t_s", *take.plate.outputs]
    columns = [np.arange(len(take.loads))[:, None] / take.rate_hz]
    columns.append(Transducer.of(take.plate).zeroed_volts(take.channels_n))
    if take.accel_m_s2 is not None:
        names += [f"{name}_m_s2" for name in _ACCELEROMETERS]
        columns.append(take.accel_m_s2)
    with open(create_private(path), "wb") as file:  # noqa: PTH123
        np.savetxt(file, np.hstack(columns), "%.6f", ",", header=",".join(names), comments="")


def _read_in_seconds(path: Path, options: ReadOptions, warn: Warn) -> Table:
    """Published series, Pezzack's among them, seldom say that their time is in seconds."""
    try:
        return read_table(path, options)
    except InputError:
        if "time" in given_units(options.units):
            raise
    table = read_table(path, replace(options, units=(*options.units, "s")))
    warn(
        f"{path}: its time has no unit and was taken as seconds, which gives "
        f"{table.rate_hz:.4g} Hz. If that is wrong, give --unit ms."
    )
    return table


def _in_volts(table: Table) -> list[int]:
    units = map(parse_unit, table.units)
    return [index for index, unit in enumerate(units) if unit and unit.kind == "voltage"]


def _is_text(path: Path) -> bool:
    return path.suffix.lower() not in (".mcap", ".c3d")


def _accelerometer(name: str) -> str:
    """The role of a1x, acc1_x, ax1, Accel X 2 and the like."""
    match = re.fullmatch(r"(?:a|acc|accel|imu)?(?:([12])a?([xyz])|([xyz])([12]))", plain_name(name))
    return f"a{match[1] or match[4]}{match[2] or match[3]}" if match else ""


def _columns(
    table: Table, indices: list[int], kind: str, options: ReadOptions, usual: str = ""
) -> Floats:
    fallback = given_units(options.units).get(kind, usual)
    factors = [
        unit_factor(f"{table.path}: {table.names[i]}", table.units[i] or fallback, kind, ())
        for i in indices
    ]
    return _bridged(table.path, table.values[:, indices] * factors, table.rate_hz)


def _bridged(path: Path, values: Floats, rate_hz: float, keep_gaps: bool = False) -> Floats:
    """Fill short gaps. A column that is empty throughout stays so."""
    filled = values.copy()
    for column in filled.T:
        lost = ~np.isfinite(column)
        if lost.all() or not lost.any():
            continue
        column[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), column[~lost])
        for start, stop in np.flatnonzero(np.diff(lost, prepend=False, append=False)).reshape(
            -1, 2
        ):
            if stop - start > max(1, MAX_GAP_S * rate_hz):
                if not keep_gaps:
                    raise InputError(
                        f"{path}: {(stop - start) / rate_hz:.2f} s of samples are missing, "
                        f"{start / rate_hz:.2f} s in. Measure again, or cut the file there."
                    )
                column[start:stop] = np.nan
    return filled
