"""The tables ``[KINDs.NAME]`` of a lab's own kinds, read with the help of their plugins."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from daq_service.config.contradictions import Problem
from daq_service.config.kind_checks import check_device
from daq_service.config.kind_lookup import FoundKind, MissingKind, find_kind, is_known
from daq_service.config.sections import KINDS, Config
from daq_service.config.stated import RATES_HZ, StatedDevice
from daq_service.config.toml_file import value_problem
from daq_service.errors import ConfigError
from daq_service.plugins import FAILURES, Group, cause_of, installed

_OUR_TABLES = [key for key in Config.__struct_fields__ if key != "others"]
_ALIKE = 0.8


def lab_kinds_in(settings: Mapping[str, Any]) -> list[str]:
    """Those that the settings have devices of, whether or not this PC has their plugins."""
    kinds = []
    for key, devices in settings.items():
        if key in Config.__struct_fields__ or not isinstance(key, str) or not key.endswith("s"):
            continue
        if _is_table_of_tables(devices) or is_known(key[:-1]):
            kinds.append(key[:-1])
    return kinds


def lab_device(kind: str, at: str, table: Mapping[str, Any]) -> Any:
    """The settings in the table ``at``, or else a ``Problem``: its keys may have no defaults."""
    found = find_kind(kind)
    if isinstance(found, FoundKind):
        return _read_by(found, at, table)
    meant = _meant(kind) if isinstance(found, MissingKind) else ""
    if meant:
        return Problem(at, f"{_unknown(kind, meant)} {_if_a_kind(kind)}")
    if table.get("driver") == "off":
        return StatedDevice.of(kind, table)
    text = f'[{at}] needs a plugin. {found.text} To run without it, set {at}.driver = "off".'
    return Problem(at, text, lacks_plugin=True)


def _read_by(found: FoundKind, at: str, table: Mapping[str, Any]) -> Any:
    assert found.plugin
    try:
        if problem := value_problem(table, found.kind.settings, at):
            return Problem(at, problem)
        device: Any = msgspec.convert(table, found.kind.settings)
        if device.kind != found.kind.name:
            return Problem(at, f"{at}.kind is not that of its table. Remove that line.")
        check_device(found.kind, device)
    except FAILURES as error:
        text = found.plugin.broken(cause_of(error)).text
        return Problem(at, f"[{at}] needs a plugin. {text}", lacks_plugin=True)
    if not RATES_HZ[0] <= device.rate_hz <= RATES_HZ[1]:
        limits = f"from {RATES_HZ[0]:g} to {RATES_HZ[1]:g}"
        return Problem(at, f"{at}.rate_hz is {device.rate_hz:g}. Give a number {limits}, in hertz.")
    return device


def with_plugins(config: Config) -> tuple[Config, dict[str, Problem]]:
    """Each stated device as its plugin reads it. The others stay, and each has its problem."""
    others, problems = dict(config.others), {}
    for name, stated in config.stated.items():
        device = lab_device(stated.kind, config.section_of(name), stated.as_table())
        if isinstance(device, Problem):
            problems[name] = device
        else:
            others[name] = device
    return msgspec.structs.replace(config, others=others), problems


def require_plugins(config: Config, names: Iterable[str], origin: str = "") -> Config:
    """The same, but a problem with one of these devices raises ``ConfigError``."""
    config, problems = with_plugins(config)
    for name in names:
        if name in problems:
            raise ConfigError(f"{origin or 'the configuration'}: {problems[name].text}")
    return config


def table_of(device: Any) -> dict[str, Any]:
    stated = device.as_table() if isinstance(device, StatedDevice) else device
    table: dict[str, Any] = msgspec.to_builtins(stated)
    return table


def misspelt_tables(settings: Mapping[str, Any], recorded: Config) -> Iterator[str]:
    """The problems of those that look like a lab's devices, but more like a slip of the hand."""
    recorded_kinds = [device.kind for device in recorded.others.values()]
    for kind in lab_kinds_in(settings):
        if kind in recorded_kinds or is_known(kind):
            continue
        if meant := _meant(kind, recorded_kinds):
            yield f"{_unknown(kind, meant)} {_if_a_kind(kind)}"


def _meant(kind: str, further: Iterable[str] = ()) -> str:
    kinds = [*KINDS, *further, *(plugin.name for plugin in installed(Group.KINDS))]
    tables = [*(f"{name}s" for name in kinds), *_OUR_TABLES]
    close = difflib.get_close_matches(f"{kind.lower()}s", tables, n=1, cutoff=_ALIKE)
    return close[0] if close else ""


def _unknown(kind: str, meant: str) -> str:
    return f"unknown key {kind}s. Did you mean {meant}?"


def _if_a_kind(kind: str) -> str:
    return f'If "{kind}" is a kind of device of your lab, install its plugin.'


def _is_table_of_tables(value: object) -> bool:
    if not (isinstance(value, Mapping) and value):
        return False
    return all(isinstance(table, Mapping) for table in value.values())
