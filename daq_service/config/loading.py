"""A configuration from a file or from plain values, and back."""

import sys
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from daq_service.config.broken_lines import salvage
from daq_service.config.contradictions import Problem, contradiction
from daq_service.config.lab_devices import lab_kinds_in, table_of
from daq_service.config.sections import OUR_KINDS, Config, NetworkConfig, RecordingConfig
from daq_service.config.sifting import sift
from daq_service.config.toml_file import read_toml_text, refuse
from daq_service.errors import ConfigError

# Earlier releases refuse a recording, or a daemon, that states a key which they do not know.
_STATED_ONLY_IF_SET = ("matrix", "ax0_mm", "ay0_mm", "remote_setup")
_ADDRESS_KEYS = ("publish", "control", "dashboard")
_PATH_KEYS = (
    ("plate", "path"),
    ("imu", "path"),
    ("recording", "directory"),
    ("recording", "spare_directory"),
    ("network", "keys"),
)


@dataclass(frozen=True)
class Reading:
    """All that is wrong with a file, and what can be made of the rest."""

    config: Config
    """A value that cannot be read has its default. Rely only on tables without a problem."""
    problems: tuple[Problem, ...] = ()

    def is_sound(self, table: str) -> bool:
        return not any(problem.table in (table, "") for problem in self.problems)


def load_config(path: str | Path | None = None, base: Config | None = None) -> Config:
    """Read a TOML file. What it does not set comes from ``base``, or else from the defaults."""
    return _load(path, base, with_plugins=True)


def load_without_plugins(path: str | Path | None, base: Config | None = None) -> Config:
    """The same for whoever runs no devices. Those of a lab's kinds stay as they are stated."""
    return _load(path, base, with_plugins=False)


def _load(path: str | Path | None, base: Config | None, with_plugins: bool) -> Config:
    if path is None:
        return base or Config()
    reading = read_config(Path(path), base, with_plugins)
    refuse(str(path), (problem.text for problem in reading.problems))
    return reading.config


def load_for_set_up(path: Path | None) -> tuple[Config, list[str]]:
    """The settings, and every problem that ``load_config`` would raise.

    If there are any, the settings still say where a daemon without a rig can be found.
    """
    if path is None:
        return Config(), []
    try:
        reading = read_config(path)
    except ConfigError as error:
        return parse_config("", path.absolute().parent).config, [str(error)]
    config = reading.config
    if any(one.table == "network" and not one.left_out for one in reading.problems):
        addresses = {key: getattr(NetworkConfig(), key) for key in _ADDRESS_KEYS}
        network = msgspec.structs.replace(config.network, **addresses)
        config = msgspec.structs.replace(config, network=network)
    return config, [f"{path}: {problem.text}" for problem in reading.problems]


def read_config(path: Path, base: Config | None = None, with_plugins: bool = True) -> Reading:
    """Raises ``ConfigError`` only if the file has no text to read."""
    return parse_config(read_toml_text(path), path.absolute().parent, base, with_plugins)


def parse_config(
    text: str, folder: Path, base: Config | None = None, with_plugins: bool = True
) -> Reading:
    """Relative paths count from ``folder``."""
    text, broken = salvage(text)
    settings = tomllib.loads(text)
    problems = [Problem(line.table, line.problem, line.key) for line in broken]
    for name, table, key in _paths(settings):
        if any(letter < " " for letter in table[key]):
            problems.append(Problem(name, _escaped(f"{name}.{key}"), key))
            del table[key]
        else:
            table[key] = str(folder / Path(table[key]).expanduser())
    problems += _ipc_on_windows(settings)
    if base is not None:
        settings = _merge(config_to_dict(base), settings)
    elif isinstance(recording := settings.setdefault("recording", {}), dict):
        recording.setdefault("directory", _default_directory(folder))
    config, found = sift(settings, problems, with_plugins)
    return Reading(config, (*problems, *found))


def config_from_dict(
    settings: Mapping[str, Any], origin: str = "the configuration", with_plugins: bool = True
) -> Config:
    """Validate nested settings. ``origin`` names where they came from in any error."""
    config, problems = sift(settings, with_plugins=with_plugins)
    refuse(origin, (problem.text for problem in problems))
    return config


def config_to_dict(config: Config) -> dict[str, Any]:
    """Every setting as plain values, without the dashboard's secret token."""
    settings: dict[str, Any] = msgspec.to_builtins(msgspec.structs.replace(config, others={}))
    del settings["network"]["dashboard_token"], settings["others"]
    for name, device in config.others.items():
        settings.setdefault(f"{device.kind}s", {})[name] = table_of(device)
    for table in (settings["network"], settings["plate"], *settings["plates"].values()):
        for key in _STATED_ONLY_IF_SET:
            if key in table and not table[key]:
                del table[key]
    return settings


def _paths(settings: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each table that holds a path, with its name and the path's key."""
    places = [(section, settings.get(section), key) for section, key in _PATH_KEYS]
    for kind in (*OUR_KINDS, *lab_kinds_in(settings)):
        if isinstance(devices := settings.get(f"{kind}s"), dict):
            places += [(f"{kind}s.{name}", table, "path") for name, table in devices.items()]
    for name, table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str) and table[key]:
            yield name, table, key


def _escaped(key: str) -> str:
    return (
        f"{key} has a line break or a tab in it, since in double quotes a backslash before r, n or "
        "t means one. Write the full path in single quotes, as in 'D:\\recordings\\new'."
    )


def _default_directory(folder: Path) -> str:
    """Beside the file, as a service's working folder is the system's own.

    A lab whose only recordings are in the working folder keeps them together there.
    """
    name = RecordingConfig().directory
    return name if Path(name).is_dir() and not (folder / name).is_dir() else str(folder / name)


def _ipc_on_windows(settings: dict[str, Any]) -> Iterator[Problem]:
    """Only a file is refused for this, since a recording from Linux must open on Windows."""
    on_windows, network = sys.platform == "win32", settings.get("network")
    for key, port in (("publish", 5555), ("control", 5556)):
        if on_windows and isinstance(network, dict) and str(network.get(key)).startswith("ipc://"):
            text = (
                f"network.{key} is an ipc:// address, which does not work on Windows. Write it "
                f'like "tcp://127.0.0.1:{port}".'
            )
            yield contradiction("network", text)


def _merge(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        base[key] = _merge(base[key], value) if nested else value
    return base
