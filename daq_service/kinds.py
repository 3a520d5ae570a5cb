"""All that a plugin needs for a kind of device. docs/programmer/devices.md is the manual."""

from daq_service.config import Section
from daq_service.config.kind import Health, Kind, Stage
from drivers.errors import (
    DeviceUnavailableError,
    DriverError,
    EndOfDataError,
    OverrunError,
    SetupError,
)
from drivers.pacing import Pacer
from drivers.source import Block, Source, SourceInfo

__all__ = [
    "Block",
    "DeviceUnavailableError",
    "DriverError",
    "EndOfDataError",
    "Health",
    "Kind",
    "OverrunError",
    "Pacer",
    "Section",
    "SetupError",
    "Source",
    "SourceInfo",
    "Stage",
]
