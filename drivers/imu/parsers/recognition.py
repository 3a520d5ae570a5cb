"""Which protocol some bytes are in."""

from drivers.imu.parsers.registry import PROTOCOLS
from drivers.imu.parsers.text import TextFormat

_CONVINCING_TRANSMISSIONS = 4


def protocol_of(data: bytes, transmissions: int = _CONVINCING_TRANSMISSIONS) -> str | None:
    """The protocol in which the bytes hold so many transmissions, or None.

    Text comes last, because an x-IMU3's ASCII messages are lines of numbers too.
    """
    for protocol, make_parser in PROTOCOLS.items():
        parser = make_parser(lambda _: None, TextFormat())
        parser.feed(data)
        parser.idle()
        if parser.transmissions >= transmissions:
            return protocol
    return None
