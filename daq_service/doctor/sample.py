"""A few seconds from each device, as they arrived."""

import contextlib
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from daq_service.config import Config
from daq_service.errors import RefusedError
from daq_service.labchecks.inflow import Inflow, TrialRunningError, from_daemon, from_device
from daq_service.wire.format import Fields
from drivers.errors import DriverError, EndOfDataError
from drivers.imu.serial_imu import SerialImu
from drivers.source import Source

# On a PC that does not keep up, the samples may take this many times as long as they last.
_PATIENCE = 4


def sample_devices(config: Config, names: Iterable[str], seconds: float) -> dict[str, Inflow]:
    """From devices that the doctor opens itself, all at once as the daemon would."""
    from daq_service.daemon.rig.sources import make_sources

    sources, _ = make_sources(config)
    with ThreadPoolExecutor(len(sources)) as threads:
        running = {name: threads.submit(_sample, sources[name], seconds) for name in names}
    return {name: one.result() for name, one in running.items()}


def sample_daemon(config: Config, seconds: float) -> dict[str, Inflow]:
    """From a running daemon, which keeps its devices. Raises ``TrialRunningError``."""
    samples = {name: Inflow(keeping=True) for name in config.devices}
    with from_daemon(samples, config.network) as client:
        before, ends = client.status(), time.perf_counter() + seconds
        while time.perf_counter() < ends:
            next(iter(samples.values())).pause()
        for name in config.active_imus:
            # An older daemon lacks the command.
            with contextlib.suppress(RefusedError):
                reply = client.command("port_bytes", device=name, seconds=seconds)
                samples[name].port_bytes = reply["bytes"]
        for sample in samples.values():
            sample.keeping = False
        after = client.status()
    if after["trial"]:
        raise TrialRunningError
    for name, sample in samples.items():
        _add_status(sample, before["devices"][name], after["devices"][name])
    return samples


def _sample(source: Source, seconds: float) -> Inflow:
    sample, start = Inflow(keeping=True), time.perf_counter()
    try:
        with from_device(sample, source, sample.warnings.append):
            start = time.perf_counter()
            while sample.seconds < seconds and time.perf_counter() < start + _PATIENCE * seconds:
                sample.pause()
    except EndOfDataError:
        pass
    except DriverError as error:
        sample.problem = str(error)
    except Exception as error:
        sample.problem = f"The driver failed: {error!r}. Send the maintainer a --bundle."
    if isinstance(source, SerialImu):
        sample.port_bytes = source.heard(time.perf_counter() - start)
    sample.warnings = list(filter(getattr(source, "still_holds", bool), sample.warnings))
    return sample


def _add_status(sample: Inflow, before: Fields, after: Fields) -> None:
    sample.description, sample.counts_loss = after["description"], after["counts_loss"]
    sample.rate_hz, sample.warnings = after["nominal_rate_hz"] or 0.0, list(after["warnings"])
    sample.lost, sample.clipped = (after[key] - before[key] for key in ("lost", "clipped"))
    if after["state"] != "running":
        sample.problem = after["problem"] or f"The device is {after['state']}. Check its cable."
