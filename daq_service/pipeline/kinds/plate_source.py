"""Builds the force plate's source from its settings."""

from daq_service.config import PlateConfig
from daq_service.errors import ConfigError
from drivers.plate.kistler import KistlerPlate
from drivers.source import Source


def plate_source(plate: PlateConfig) -> Source:
    """The source for ``driver = "ni"``, not yet open."""
    block_s = plate.block_ms / 1000
    if plate.driver != "ni":
        raise ConfigError(f'plate.driver is "{plate.driver}". Choose "ni" or "file".')
    # Importing nidaqmx is slow, and only a real plate needs it.
    from drivers.plate.ni import NiAdc
    from drivers.plate.ni_lines import NiLines

    return KistlerPlate(
        NiAdc(plate.device, sorted(plate.channels), plate.rate_hz, block_s, plate.grpc),
        plate.channels,
        NiLines(plate.device, plate.grpc),
        plate.operate_line,
        plate.range_lines,
        plate.signals,
    )
