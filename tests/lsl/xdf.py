"""Writes what inlets have received as an XDF 1.0 file, with each sample's own stamp."""

import struct

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 1, 2, 3, 4, 6


def _length(number):
    return struct.pack("<BI", 4, number)


def _chunk(tag, content):
    return _length(2 + len(content)) + struct.pack("<H", tag) + content


def _value(value):
    if isinstance(value, str):
        return _length(len(value.encode())) + value.encode()
    return struct.pack("<d", value)


def write_xdf(path, streams):
    """Each stream has its ``xml``, ``rows`` of doubles or texts, stamps ``t`` and ``offsets``."""
    chunks = [_chunk(_FILE_HEADER, b'<?xml version="1.0"?><info><version>1.0</version></info>')]
    for number, stream in enumerate(streams, 1):
        stream_id, stamps = struct.pack("<I", number), stream["t"]
        chunks.append(_chunk(_STREAM_HEADER, stream_id + stream["xml"].encode()))
        samples = b"".join(
            struct.pack("<Bd", 8, stamp) + b"".join(map(_value, row))
            for stamp, row in zip(stamps, stream["rows"], strict=True)
        )
        chunks.append(_chunk(_SAMPLES, stream_id + _length(len(stamps)) + samples))
        for at_s, offset_s in stream["offsets"]:
            chunks.append(_chunk(_CLOCK_OFFSET, stream_id + struct.pack("<dd", at_s, offset_s)))
        footer = (
            f'<?xml version="1.0"?><info><first_timestamp>{stamps[0]}</first_timestamp>'
            f"<last_timestamp>{stamps[-1]}</last_timestamp>"
            f"<sample_count>{len(stamps)}</sample_count></info>"
        )
        chunks.append(_chunk(_STREAM_FOOTER, stream_id + footer.encode()))
    path.write_bytes(b"XDF:" + b"".join(chunks))
