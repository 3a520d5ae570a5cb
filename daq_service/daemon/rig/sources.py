"""The sources of the devices that a configuration names."""

from daq_service.config import Config, PlateConfig
from daq_service.daemon.simulation import simulated_rig
from daq_service.pipeline.kinds import kinds_of
from drivers.simulated.scene import Scene
from drivers.source import Source


def make_sources(config: Config) -> tuple[dict[str, Source], Scene | None]:
    """Each device's source, not yet open, and what the simulated ones see."""
    simulated: dict[str, Source] = {}
    body = None
    if config.simulated:
        # A rig that is thrown away has the simulator's code compiled.
        simulated_rig(config).record(0.01)
        rig = simulated_rig(config)
        simulated = {n: one for n, one in rig.sources.items() if config.named[n].driver == "sim"}
        body = rig.body
    return {name: simulated.get(name) or _source(config, name) for name in config.devices}, body


def _source(config: Config, name: str) -> Source:
    settings = config.devices[name]
    if isinstance(settings, PlateConfig) and settings.driver == "file":
        from daq_service.storage.formats.volts import volts_source

        return volts_source(settings)
    return kinds_of(config)[name].source(settings)
