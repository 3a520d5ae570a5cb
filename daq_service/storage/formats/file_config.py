"""The configuration that a file is read with."""

from dataclasses import dataclass
from pathlib import Path

from daq_service.config import (
    Config,
    Forward,
    ImuConfig,
    PlateConfig,
    load_without_plugins,
    read_toml,
)
from daq_service.config.lab_devices import misspelt_tables
from daq_service.config.toml_file import refuse
from daq_service.errors import ConfigError
from daq_service.storage.formats.options import ReadOptions


@dataclass(frozen=True)
class Settings:
    config: Config | None
    stated: frozenset[str] = frozenset()
    """The keys, such as "imu.height_m", that ``--config`` sets rather than leaves as they are."""
    recorded: Config | None = None

    @classmethod
    def load(cls, options: ReadOptions, recorded: Config | None = None) -> "Settings":
        if options.config_path is None:
            return cls(recorded, recorded=recorded)
        config = load_over(options.config_path, recorded)
        tables = read_toml(options.config_path)
        stated = frozenset(f"{name}.{key}" for name in tables for key in tables[name])
        return cls(config, stated, recorded)

    @property
    def plate(self) -> PlateConfig:
        return self.config.plate if self.config else PlateConfig()

    def imu(self, device: str = "imu") -> ImuConfig:
        return _imu(self.config, device)

    def height_m(self, own: float | None, warnings: list[str], device: str = "imu") -> float | None:
        """``own`` is the height that was given for this trial, if one was."""
        height_m = self.imu(device).height_m
        if own is None:
            return height_m if self.recorded or "imu.height_m" in self.stated else None
        if self.config is None or not self._corrects(device, "height_m"):
            return own
        if height_m != own:
            warnings.append(
                f"--config sets the sensor's height to {height_m:g} m, in place of the trial's own "
                f"{own:g} m. Remove {self.config.section_of(device)}.height_m from it to keep each "
                "trial's."
            )
        return height_m

    def forward(self, own: Forward, device: str = "imu") -> Forward:
        return self.imu(device).forward if self._corrects(device, "forward") else own

    def _corrects(self, device: str, key: str) -> bool:
        """A rig's file repeats its usual values, and those must not replace a trial's own."""
        was, now = (getattr(_imu(config, device), key) for config in (self.recorded, self.config))
        return bool(was != now)


def load_over(path: str | Path | None, recorded: Config | None) -> Config:
    """A file's settings over a recording's, whose plates cannot become of the other kind."""
    if path is None:
        return recorded or Config()
    tables = read_toml(Path(path))
    # A correction that passed for a lab's device would be left out without a word.
    refuse(str(path), misspelt_tables(tables, recorded or Config()))
    if recorded is None:
        return load_without_plugins(path)
    further = tables.get("plates")
    for name, plate in recorded.active_plates.items():
        table = tables.get("plate")
        if name != "plate":
            table = further.get(name) if isinstance(further, dict) else None
        if not isinstance(table, dict) or not table.keys() & {"matrix", "sensitivity_mv_per_n"}:
            continue
        if bool(table.get("matrix")) != bool(plate.matrix):
            key = "matrix" if plate.matrix else "sensitivity_mv_per_n"
            raise ConfigError(
                f"{path}: [{recorded.section_of(name)}] is another kind of plate than the recorded "
                f"one, which has {plate.signals.words}. Give a file with that plate's {key}."
            )
    return load_without_plugins(path, recorded)


def _imu(config: Config | None, device: str) -> ImuConfig:
    settings = config.named.get(device) if config else None
    return settings if isinstance(settings, ImuConfig) else ImuConfig()
