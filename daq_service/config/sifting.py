"""Parts the settings that can be used from those that cannot, and says why of each."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from daq_service.config.contradictions import Problem, contradiction, contradictions, name_problems
from daq_service.config.kind_lookup import is_known
from daq_service.config.lab_devices import lab_device, lab_kinds_in
from daq_service.config.sections import Config, ImuConfig, PlateConfig
from daq_service.config.stated import StatedDevice
from daq_service.config.toml_file import likely_slip, value_problem

_BUILT_IN = {"plate": PlateConfig, "imu": ImuConfig}
_SECTIONS = {field.name: field.type for field in msgspec.structs.fields(Config)}


def sift(
    settings: Mapping[str, Any], known: Sequence[Problem] = (), with_plugins: bool = True
) -> tuple[Config, list[Problem]]:
    """``known`` are the problems of the keys that have been left out of ``settings`` already.

    Unless ``with_plugins``, the devices of a lab's kinds are taken as they are stated.
    """
    tables = {kind: settings.get(f"{kind}s", {}) for kind in (*_BUILT_IN, *lab_kinds_in(settings))}
    of_devices = [f"{kind}s" for kind in tables]
    problems = [Problem("", text) for text in name_problems(tables)]
    if problems:
        tables = {}
    sections: dict[str, Any] = {}
    for name, table in settings.items():
        if name == "others":
            problems.append(Problem(name, "unknown key others. Remove it."))
        elif name not in (*_SECTIONS, *of_devices) and is_known(name):
            problems.append(
                Problem(name, f"unknown key {name}. Begin each such device with [{name}s.NAME].")
            )
        elif name not in of_devices:
            sections |= _section(name, table, problems)
    config = msgspec.convert(sections, Config)
    given = {name: dict(sections.get(name, {})) for name in _BUILT_IN}
    further: dict[str, dict[str, Any]] = {"plates": {}, "imus": {}, "others": {}}
    for kind, devices in tables.items():
        for name, table in devices.items():
            at = f"{kind}s.{name}"
            if kind in _BUILT_IN:
                device = _device(_BUILT_IN[kind], at, table, problems)
            elif with_plugins:
                device = lab_device(kind, at, table)
            else:
                device = StatedDevice.of(kind, table)
            if isinstance(device, Problem):
                problems.append(device)
            else:
                further[f"{kind}s" if kind in _BUILT_IN else "others"][name] = device
                given[name] = dict(table)
    config = msgspec.structs.replace(config, **further)
    unread = {(problem.table, problem.key) for problem in (*known, *problems)}
    for name in config.named:
        given[name] |= {key: None for table, key in unread if table == config.section_of(name)}
        if (config.section_of(name), "driver") in unread:
            config = config.with_device(name, driver="off")
    # A real device is never paired with a simulated one by mere omission.
    if any(device.driver != "sim" for device in config.devices.values()):
        for name in _BUILT_IN:
            if "driver" not in given[name]:
                config = config.with_device(name, driver="off")
    if not config.devices and not unread:
        text = 'plate.driver and imu.driver are both "off". Switch one on.'
        problems.append(contradiction("plate", text))
    return config, [*problems, *contradictions(config, given)]


def _section(name: str, table: object, problems: list[Problem]) -> dict[str, Any]:
    """The section under its name, with the keys that can be used."""
    problem = value_problem({name: table}, Config)
    if not problem:
        return {name: table}
    if name not in _SECTIONS or not isinstance(table, Mapping) or not table:
        problems.append(Problem(name, problem))
        return {}
    usable = {}
    for key, value in table.items():
        if problem := value_problem({name: {key: value}}, Config):
            problems.append(_of_value(name, key, problem, likely_slip(key, value, _SECTIONS[name])))
        else:
            usable[key] = value
    return {name: usable}


def _device(section: type, at: str, table: Mapping[str, Any], problems: list[Problem]) -> Any:
    """A plate or an IMU, with the keys that can be used."""
    if not value_problem(table, section, at):
        return msgspec.convert(table, section)
    usable = {}
    for key, value in table.items():
        if problem := value_problem({key: value}, section, at):
            problems.append(_of_value(at, key, problem, likely_slip(key, value, section)))
        else:
            usable[key] = value
    return msgspec.convert(usable, section)


def _of_value(table: str, key: str, problem: str, slip: str) -> Problem:
    return Problem(table, f"{problem} {slip}".rstrip(), key)
