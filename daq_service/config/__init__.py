"""The settings and their validation. docs/technician/configuration.md explains every key.

The names outside ``__all__`` are for the rest of this package.
"""

from daq_service.config.loading import config_from_dict as config_from_dict
from daq_service.config.loading import config_to_dict as config_to_dict
from daq_service.config.loading import load_config as load_config
from daq_service.config.loading import load_without_plugins as load_without_plugins
from daq_service.config.sections import HEIGHTS_M as HEIGHTS_M
from daq_service.config.sections import KINDS as KINDS
from daq_service.config.sections import (
    SIMULATED_SENSITIVITY_MV_PER_N as SIMULATED_SENSITIVITY_MV_PER_N,
)
from daq_service.config.sections import Behaviour as Behaviour
from daq_service.config.sections import Config as Config
from daq_service.config.sections import Fault as Fault
from daq_service.config.sections import Forward as Forward
from daq_service.config.sections import ImuConfig as ImuConfig
from daq_service.config.sections import LslConfig as LslConfig
from daq_service.config.sections import MetricsConfig as MetricsConfig
from daq_service.config.sections import NetworkConfig as NetworkConfig
from daq_service.config.sections import NotNegative as NotNegative
from daq_service.config.sections import PlateConfig as PlateConfig
from daq_service.config.sections import Positive as Positive
from daq_service.config.sections import RecordingConfig as RecordingConfig
from daq_service.config.sections import Section as Section
from daq_service.config.sections import SensorHeight as SensorHeight
from daq_service.config.sections import SimulationConfig as SimulationConfig
from daq_service.config.sections import SyncConfig as SyncConfig
from daq_service.config.sections import TextConfig as TextConfig
from daq_service.config.sections import Vector as Vector
from daq_service.config.toml_file import MAX_CONFIG_BYTES as MAX_CONFIG_BYTES
from daq_service.config.toml_file import convert as convert
from daq_service.config.toml_file import read_toml as read_toml

__all__ = ["Config", "load_config"]
