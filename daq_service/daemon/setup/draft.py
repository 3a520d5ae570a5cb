"""A configuration file with the form's entries written into it. There is no I/O here."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import tomlkit

from daq_service.config import Config, ImuConfig, PlateConfig
from daq_service.config.broken_lines import salvage
from daq_service.config.contradictions import Problem, name_problems
from daq_service.config.loading import Reading, parse_config
from daq_service.daemon.setup.entries import (
    QUOTES,
    assembled,
    cell_texts,
    cell_value,
    texts_in_line,
)
from daq_service.daemon.setup.fields import DRIVERS, OUTPUTS, Field, Group, every_key, groups_of
from daq_service.errors import InputError

_NEW_DEVICE = re.compile(r"(plate|imu)s\.([^.]+)\.driver")
_ONLY_WITH = {
    "eight": ("sensitivity_mv_per_n", "cop_correction"),
    "six": ("matrix", "ax0_mm", "ay0_mm"),
}
_OF_THE_MODEL = ("channels", "az0_mm", "width_mm", "length_mm")
# They lie in a device's table, but are a path and an address.
_NOT_OF_THE_RIG = ("path", "grpc")


@dataclass
class DeviceForm:
    name: str
    table: str
    kind: str
    groups: list[Group] = field(default_factory=list)


class Draft:
    """An entry's name is that of its setting, such as "plate.sensitivity_mv_per_n.3"."""

    def __init__(self, text: str, folder: Path, entries: Mapping[str, str]) -> None:
        salvaged, broken = salvage(text)
        self._entries, self._before = entries, parse_config(text, folder)
        self._stated = tomllib.loads(salvaged)
        self._lines = {f"{line.table}.{line.key}": line.value for line in broken}
        self._document = tomlkit.parse(salvaged)
        self.devices = self._devices()
        self.shown: dict[str, str] = {}
        """The text in each cell."""
        self.wrong: dict[str, str] = {}
        """The problem of each cell or setting that has one."""
        self.set_aside: list[str] = []
        """The problems of the rig's lines that have no field. Saving takes these lines out."""
        self._refuse_other_entries()
        out_of_reach = [one for one in self._before.problems if not self._is_in_reach(one)]
        for device in self.devices:
            self._write_driver(device)
        # Whether a device without a stated driver is off depends on the others.
        drivers = parse_config(self.text, folder).config
        for device in self.devices:
            self._write_device(device, drivers.named[device.name].driver)
        self.reading: Reading = parse_config(self.text, folder)
        self.problems = [_needs_an_editor(problem) for problem in out_of_reach]
        """What else keeps it from being saved."""
        for problem in self.reading.problems:
            self._place(problem, out_of_reach)

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._document)

    def file_differs_from(self, running: Config) -> bool:
        """Whether the file, without the entries, has other settings for the devices."""
        return self._before.config.devices != running.devices

    def entries_for(self, name: str, changes: Mapping[str, Any]) -> dict[str, str]:
        """The entries that give a device these settings. None if it lacks a field for one."""
        entries: dict[str, str] = {}
        for device in self.devices:
            fields = {one.key: one for group in device.groups for one in group.fields}
            if device.name == name and set(changes) <= set(fields):
                for key, value in changes.items():
                    names = (f"{device.table}.{cell}" for cell in fields[key].cells)
                    entries |= zip(names, cell_texts(fields[key], value), strict=True)
        return entries

    def _devices(self) -> list[DeviceForm]:
        config = self._before.config
        devices = [
            DeviceForm(name, config.section_of(name), device.kind)
            for name, device in config.named.items()
            if isinstance(device, PlateConfig | ImuConfig)
        ]
        for kind, name in (m.groups() for m in map(_NEW_DEVICE.fullmatch, self._entries) if m):
            if any(device.table == f"{kind}s.{name}" for device in devices):
                continue
            if name.lower() in map(str.lower, [*config.named, *(one.name for one in devices)]):
                raise InputError(f'The rig has a device "{name}" already. Choose another name.')
            for problem in name_problems({kind: {name: {}}}):
                raise InputError(problem)
            devices.append(DeviceForm(name, f"{kind}s.{name}", kind))
        return devices

    def _refuse_other_entries(self) -> None:
        offered = {f"{one.table}.{key}" for one in self.devices for key in every_key(one.kind)}
        for name in self._entries:
            if re.sub(r"(\.\d+){1,2}$", "", name) not in offered:
                raise InputError(
                    f"Set-up does not change {name[:80]}. It changes the rig's settings only. "
                    "Edit the file for any other."
                )

    def _is_in_reach(self, problem: Problem) -> bool:
        """A contradiction may go away with the rig's settings, so it is looked for afresh."""
        in_rig = any(problem.table == device.table for device in self.devices)
        return not problem.left_out or (in_rig and problem.key not in _NOT_OF_THE_RIG)

    def _unread_problems(self) -> list[Problem]:
        return [problem for problem in self._before.problems if problem.left_out]

    def _write_driver(self, device: DeviceForm) -> None:
        """A driver that cannot be read must not become the simulator."""
        name = f"{device.table}.driver"
        chosen = self._entries.get(name)
        if chosen is None and self._is_unread(device, "driver"):
            written = _at(self._stated, name) or self._lines.get(name, "")
            chosen = str(written).strip(QUOTES).lower()
            self._entries = {**self._entries, name: chosen}
        if chosen in DRIVERS[device.kind]:
            self._table(device.table)["driver"] = chosen

    def _is_unread(self, device: DeviceForm, key: str) -> bool:
        return any((one.table, one.key) == (device.table, key) for one in self._unread_problems())

    def _write_device(self, device: DeviceForm, driver: str) -> None:
        old = self._before.config.named.get(device.name)
        old = old or (PlateConfig() if device.kind == "plate" else ImuConfig())
        had = "six" if self._is_stated(f"{device.table}.matrix") else "eight"
        outputs = self._entries.get(f"{device.table}.{OUTPUTS}", had)
        protocol = self._entries.get(f"{device.table}.protocol", getattr(old, "protocol", ""))
        chosen = {"driver": driver, OUTPUTS: outputs, "protocol": protocol}
        device.groups = list(groups_of(device.kind, chosen))
        fields = {one.key: one for group in device.groups for one in group.fields}
        values = msgspec.to_builtins(old) | {"driver": driver, OUTPUTS: had}
        self._set_aside(device, fields)
        if OUTPUTS in fields and outputs != had:
            values |= {key: getattr(PlateConfig(), key) for key in _OF_THE_MODEL}
            values["channels"] = list(range(len(fields["channels"].columns)))
            for key in (*_ONLY_WITH[had], *_OF_THE_MODEL):
                self._remove(device.table, key)
        for one in fields.values():
            self._write_field(device, one, _at(values, one.key), driver)

    def _set_aside(self, device: DeviceForm, fields: Mapping[str, Field]) -> None:
        for problem in self._unread_problems():
            has_field = problem.key in fields
            if problem.table == device.table and self._is_in_reach(problem) and not has_field:
                self.set_aside.append(problem.text)
                self._remove(device.table, problem.key)

    def _write_field(self, device: DeviceForm, one: Field, value: Any, driver: str) -> None:
        setting = f"{device.table}.{one.key}"
        old = self._old_texts(setting, one, value)
        names = [f"{device.table}.{cell}" for cell in one.cells]
        texts = [self._entries.get(name, text) for name, text in zip(names, old, strict=True)]
        self.shown |= zip(names, texts, strict=True)
        is_blank = not any(old) and not any(texts)
        # Only the simulator has sensitivities of its own.
        if is_blank and not one.has_default and driver == "sim" and not one.rows:
            self._remove(device.table, one.key)
            return
        if texts == old and not self._must_be_written(device, one, old):
            return
        cells = []
        for name, text in zip(names, texts, strict=True):
            try:
                cells.append(cell_value(one, text))
            except InputError as error:
                self.wrong[name] = str(error)
        if len(cells) == len(names) and one.key != OUTPUTS:
            *inner, key = one.key.split(".")
            _assign(self._table(".".join([device.table, *inner])), key, assembled(one, cells))

    def _must_be_written(self, device: DeviceForm, one: Field, old: list[str]) -> bool:
        """Whether the file's own line will not do, although nobody has changed its field."""
        if self._is_unread(device, one.key) or _is_paired(old):
            return True
        may_be_empty = one.has_default and not one.columns
        return not any(old) and not may_be_empty

    def _old_texts(self, setting: str, one: Field, value: Any) -> list[str]:
        stated = _at(self._stated, setting)
        if one.key in ("driver", OUTPUTS):
            return cell_texts(one, value)
        if stated is None and setting in self._lines:
            return texts_in_line(one, self._lines[setting])
        # The line of a plate that had other outputs has been removed.
        if stated is not None and _at(self._document, setting) is not None:
            return cell_texts(one, stated)
        return cell_texts(one, value if one.has_default else [])

    def _is_stated(self, setting: str) -> bool:
        return bool(_at(self._stated, setting)) or setting in self._lines

    def _place(self, problem: Problem, told: list[Problem]) -> None:
        """With its field if it has one. A cell that cannot be read explains more than it does."""
        setting = f"{problem.table}.{problem.key}"
        if any(name.startswith(f"{problem.table}.") for name in self.wrong) and not problem.key:
            return
        if any(name == setting or name.startswith(f"{setting}.") for name in self.shown):
            if not any(name.startswith(f"{setting}.") for name in self.wrong):
                self.wrong.setdefault(setting, problem.text)
        elif problem not in told:
            self.problems.append(problem.text)

    def _table(self, name: str) -> MutableMapping[str, Any]:
        table: Any = self._document
        *outer, last = name.split(".")
        for part in outer:
            if part not in table:
                table[part] = tomlkit.table(is_super_table=True)
            table = table[part]
        if not isinstance(table.get(last), Mapping):
            table[last] = {}
        found: MutableMapping[str, Any] = table[last]
        return found

    def _remove(self, table: str, key: str) -> None:
        if isinstance(found := _at(self._document, table), MutableMapping) and key in found:
            del found[key]


def _needs_an_editor(problem: Problem) -> str:
    return f"{problem.text} Set-up cannot change this: mend it in an editor."


def _is_paired(texts: list[str]) -> bool:
    """Whether the file has numbers that decimal commas have split."""
    return len(texts) > 1 and any("," in text for text in texts)


def _at(values: Any, dotted: str) -> Any:
    for part in dotted.split("."):
        if not isinstance(values, Mapping):
            return None
        values = values.get(part)
    return values


def _assign(table: Any, key: Any, value: Any) -> None:
    """A list is changed entry by entry, which keeps the comments inside it."""
    old = table.get(key) if isinstance(table, Mapping) else table[key]
    if isinstance(value, list) and isinstance(old, list) and len(old) == len(value):
        for index, item in enumerate(value):
            _assign(old, index, item)
    elif isinstance(value, list) and value and isinstance(value[0], list):
        rows = tomlkit.array()
        rows.extend(value)
        table[key] = rows.multiline(True)
    elif old != value or isinstance(old, bool) != isinstance(value, bool):
        table[key] = value
