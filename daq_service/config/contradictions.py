"""What is wrong with settings that are each within their limits. Every problem is a sentence."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from daq_service.config.matrix import matrix_problems
from daq_service.config.sections import Config, ImuConfig, NetworkConfig, PlateConfig
from daq_service.config.toml_file import split_by_commas
from drivers.plate.line_names import physical_line

# A name becomes part of topics, columns and file names, and a dot would split it there.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,31}")
_TAKEN = ("plate", "imu", "net", "accelerometer", "displacement")
# A subscription is to every topic that begins with it.
_TAKEN_BEGINNINGS = ("event", "status", "metrics")


@dataclass(frozen=True)
class Problem:
    table: str
    """Such as "network" or "imus.chest". Empty if it may be of any."""
    text: str
    key: str = ""
    left_out: bool = True
    """Whether something was left out for it. Otherwise settings contradict each other."""
    lacks_plugin: bool = False
    """The table may be right, on a PC that has the plugin for its kind."""


def name_problems(tables: Mapping[str, Any]) -> Iterator[str]:
    """``tables`` has, for each kind, what the file gives as ``[KINDs.NAME]``."""
    seen: dict[str, str] = {}
    for kind, devices in tables.items():
        if not isinstance(devices, Mapping) or not all(
            isinstance(table, Mapping) for table in devices.values()
        ):
            yield f"{kind}s needs a table for each device. Begin each with [{kind}s.NAME]."
            continue
        for name in devices:
            section, plain = f"{kind}s.{name}", str(name).lower()
            if not _NAME.fullmatch(str(name)):
                yield (
                    f"{section!r} cannot name a device. Begin the name with a letter, and use up "
                    "to 32 of a to z, digits, _ and -."
                )
            elif plain in _TAKEN or plain.startswith(_TAKEN_BEGINNINGS):
                own = f" The device named {kind} is [{kind}]." * (plain == kind)
                yield f"{section} has a name that topics or results use. Choose another.{own}"
            elif seen.setdefault(plain, section) != section:
                yield f"{seen[plain]} and {section} have the same name. Rename one."


def contradiction(table: str, text: str) -> Problem:
    return Problem(table, text, left_out=False)


def contradictions(config: Config, given: Mapping[str, Mapping[str, Any]]) -> Iterator[Problem]:
    """``given`` has the keys that were set for each device, as opposed to left at the default.

    A key whose value could not be read has None.
    """
    for name in config.named:
        if name in config.stated:
            continue
        for text in _device(config, name, given[name]):
            yield contradiction(config.section_of(name), text)
    yield from _shared_hardware(config)
    yield from (contradiction("sync", text) for text in _sync(config))
    yield from (contradiction("network", text) for text in _network(config.network))
    for name in dict.fromkeys(fault.device for fault in config.simulation.faults):
        if name not in config.named:
            yield contradiction(
                "simulation",
                f'simulation.faults names the device "{name}", which the rig lacks. Choose one '
                f"of: {', '.join(config.devices)}.",
            )


def _device(config: Config, name: str, given: Mapping[str, Any]) -> Iterator[str]:
    at, device = config.section_of(name), config.named[name]
    real = any(one.driver != "sim" for one in config.devices.values())
    if real and device.driver == "sim" and "driver" not in given:
        yield f'{at}.driver is missing, and the rig has real devices. Give it, or write "sim".'
    # With a matrix that could not be read, the plate would be judged as one with eight outputs.
    if isinstance(device, PlateConfig) and given.get("matrix", ()) is not None:
        yield from _plate(at, device, "sensitivity_mv_per_n" in given)
    if isinstance(device, ImuConfig):
        yield from _imu(at, device, given.get("port", "") is None)
    if isinstance(device, PlateConfig | ImuConfig):
        yield from _either(at, device)


def _plate(at: str, plate: PlateConfig, calibrated: bool) -> Iterator[str]:
    if plate.matrix:
        yield from matrix_problems(at, plate)
    else:
        yield from _eight_channels(at, plate, calibrated)
    signals, count = plate.signals, len(plate.outputs)
    if len(plate.channels) != count or len(set(plate.channels)) != count:
        yield (
            f"{at}.channels needs {signals.count_word} different inputs. List those of "
            f"{signals.first_to_last}, in order."
        )


def _eight_channels(at: str, plate: PlateConfig, calibrated: bool) -> Iterator[str]:
    if split := split_by_commas(f"{at}.sensitivity_mv_per_n", plate.sensitivity_mv_per_n, 8):
        yield split
    elif (
        (plate.driver in ("ni", "file") and not calibrated)
        or len(plate.sensitivity_mv_per_n) != 8
        or 0 in plate.sensitivity_mv_per_n
    ):
        yield (
            f"{at}.sensitivity_mv_per_n needs eight values, none of them 0. Copy them from the "
            "calibration certificate in the order fx12 fx34 fy14 fy23 fz1 fz2 fz3 fz4. A plate "
            f"with six outputs has {at}.matrix instead."
        )
    if plate.ax0_mm or plate.ay0_mm:
        yield (
            f"{at}.ax0_mm and {at}.ay0_mm are for a plate with six outputs. Remove them, or give "
            f"{at}.matrix."
        )
    if split := split_by_commas(f"{at}.cop_correction", plate.cop_correction, 12):
        yield split
    elif len(plate.cop_correction) not in (0, 12):
        yield f"{at}.cop_correction needs twelve values, P1 to P6 for x and then for y, or none."


def _imu(at: str, imu: ImuConfig, port_is_unread: bool) -> Iterator[str]:
    if imu.driver == "serial" and not imu.port and not port_is_unread:
        yield f"{at}.port is missing. `daq devices` lists the serial ports."
    if not isinstance(imu.forward, str) and not any(imu.forward):
        yield f"{at}.forward is a zero vector. Give the sensor axis that points forward."


def _either(at: str, device: PlateConfig | ImuConfig) -> Iterator[str]:
    if device.driver == "file" and not device.path:
        yield f"{at}.path is missing. Give the file to play."
    if device.lowpass_hz >= device.rate_hz / 2:
        yield (
            f"{at}.lowpass_hz must be below half of {at}.rate_hz, "
            f"{device.rate_hz / 2:g} Hz. Lower it, or set 0 for no filter."
        )


def _shared_hardware(config: Config) -> Iterator[Problem]:
    users: dict[tuple[str, ...], str] = {}
    for name, device in config.devices.items():
        if isinstance(device, PlateConfig) and device.driver == "ni":
            key, what, place = "device", device.device, device.grpc
        elif isinstance(device, ImuConfig) and device.driver == "serial" and device.port:
            key, what, place = "port", device.port, ""
        else:
            continue
        at = f"{config.section_of(name)}.{key}"
        if (first := users.setdefault((key, what.lower(), place.lower()), at)) != at:
            text = f'{first} and {at} are both "{what}". Give each its own from `daq devices`.'
            yield contradiction(config.section_of(name), text)


def _sync(config: Config) -> Iterator[str]:
    adcs = {name: one for name, one in config.active_plates.items() if one.driver == "ni"}
    users = {
        (physical_line(line, plate.device) or "").lower(): f"{config.section_of(name)}.{key}"
        for name, plate in adcs.items()
        for key, lines in (
            ("operate_line", [plate.operate_line]),
            ("range_lines", plate.range_lines),
        )
        for line in lines
    }
    for key in ("trial_line", "trigger_line"):
        at, line = f"sync.{key}", getattr(config.sync, key)
        if not line:
            continue
        if (physical := physical_line(line, config.sync_adc.device)) is None:
            yield f'{at} is "{line}", which is not one digital line. Write it like "port0/line3".'
        elif (first := users.setdefault(physical.lower(), at)) != at:
            yield f"{first} and {at} are the same line. Give each signal its own."


def _network(network: NetworkConfig) -> Iterator[str]:
    for name, address in (("publish", network.publish), ("control", network.control)):
        if not (address.startswith("ipc://") or _is_address(address, "tcp://")):
            yield f'network.{name} is "{address}". Write it like "tcp://127.0.0.1:5555".'
    if network.publish == network.control:
        yield "network.publish and network.control are the same. Give each its own port."
    if network.dashboard and not _is_address(network.dashboard, ""):
        yield f'network.dashboard is "{network.dashboard}". Write "127.0.0.1:8050", or "" for off.'


def _is_address(address: str, scheme: str) -> bool:
    match = re.fullmatch(rf"{scheme}[^/\s]+:(\d{{1,5}})", address)
    return match is not None and 0 < int(match[1]) < 65536
