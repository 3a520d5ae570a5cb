"""For subscribers. Importing this loads only NumPy, pyzmq and msgpack.

>>> with Client(topics=["plate.cop"]) as client:
...     for message in client:
...         print(message["ap_mm"], message.missed_samples)
"""

from typing import TYPE_CHECKING

from daq_service.client.blocking import Client
from daq_service.wire.message import Message

if TYPE_CHECKING:
    from daq_service.client.asynchronous import AsyncClient

__all__ = ["AsyncClient", "Client", "Message"]


def __getattr__(name: str) -> object:
    """Only those who use asyncio wait for its import."""
    if name != "AsyncClient":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from daq_service.client.asynchronous import AsyncClient

    return AsyncClient
