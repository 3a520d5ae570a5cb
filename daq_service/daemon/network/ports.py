"""A daemon's two sockets. They outlast it when Set-up starts another with new settings.

So no subscriber is cut off, no answer is lost, and a repeated command still acts only once.
"""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass

from daq_service.config import NetworkConfig
from daq_service.daemon.network.audience import Audience
from daq_service.daemon.network.control import ControlServer
from daq_service.daemon.network.sockets import JOIN_S, addresses_of, bound, sender
from daq_service.wire.publisher import Send


@dataclass(frozen=True)
class Ports:
    send: Send
    audience: Audience
    control: ControlServer
    joined_at: float
    """When the subscribers that were already waiting have had the time to connect."""
    addresses: tuple[str, str]


@contextlib.contextmanager
def open_ports(network: NetworkConfig) -> Iterator[Ports]:
    with bound(network) as (publish, control):
        yield Ports(
            sender(publish),
            Audience(publish, network.keys),
            ControlServer(control, keys=network.keys, network=network),
            time.perf_counter() + JOIN_S,
            addresses_of(publish, control),
        )
