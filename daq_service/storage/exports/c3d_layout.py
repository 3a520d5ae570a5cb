"""The start of a C3D file, as the format's manual at c3d.org lays it out. The frames follow it.

ezc3d holds a whole file in memory, and cannot open every path on Windows, so it does not write.
"""

import struct
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from daq_service.storage.spreadsheet import visible

Value = str | Sequence[str] | NDArray[np.int16] | NDArray[np.float32]
"""An array's first index runs fastest in the file."""
Groups = dict[str, dict[str, Value]]

MAX_ITEMS = 255
"""In any one dimension of a parameter."""
MAX_TEXT_BYTES = 120
_BLOCK, _KEY, _INTEL, _MAX_BLOCKS = 512, 0x50, 84, 255


def integers(values: object) -> NDArray[np.int16]:
    return np.array(values, "<i2")


def floats(values: object) -> NDArray[np.float32]:
    return np.array(values, "<f4")


def preamble(groups: Groups, frames: int, channels: int, per_frame: int, rate_hz: float) -> bytes:
    """The header and the parameters of a file of floats with one point in each frame.

    Raises ``OverflowError`` if the parameters do not fit.
    """
    point_rate_hz = rate_hz / per_frame
    point = {"USED": integers(1), "FRAMES": integers(frames), "DATA_START": integers(0)}
    groups["POINT"] |= {**point, "SCALE": floats(-1), "RATE": floats(point_rate_hz)}
    groups["ANALOG"] |= {"USED": integers(channels), "RATE": floats(rate_hz)}
    blocks = (4 + len(_records(groups))) // _BLOCK + 1
    if blocks > _MAX_BLOCKS:
        raise OverflowError
    groups["POINT"]["DATA_START"] = integers(2 + blocks)
    counts = 1, channels * per_frame, 1, frames, 0
    header = struct.pack("<BB5HfHHf", 2, _KEY, *counts, -1.0, 2 + blocks, per_frame, point_rate_hz)
    parameters = bytes([1, _KEY, blocks, _INTEL]) + _records(groups)
    return header.ljust(_BLOCK, b"\0") + parameters.ljust(blocks * _BLOCK, b"\0")


def padding(size: int) -> bytes:
    """What fills the last block of a file that has ``size`` bytes."""
    return bytes(-size % _BLOCK)


def _records(groups: Mapping[str, Mapping[str, Value]]) -> bytes:
    records = []
    for number, (group, parameters) in enumerate(groups.items(), 1):
        records.append(_record(group, -number, b""))
        records += (_record(name, number, _content(value)) for name, value in parameters.items())
    return b"".join(records)


def _record(name: str, group: int, content: bytes) -> bytes:
    """After the name stands the distance to the next record, and last an empty description."""
    start = struct.pack("<bb", len(name), group) + name.encode("ascii")
    return start + struct.pack("<h", len(content) + 3) + content + b"\0"


def _content(value: Value) -> bytes:
    shape: tuple[int, ...]
    if isinstance(value, np.ndarray):
        size, shape, data = value.itemsize, value.shape, value.tobytes(order="F")
    else:
        texts = [_fitting(text) for text in ([value] if isinstance(value, str) else value)]
        width = max(1, *map(len, texts))
        size, data = -1, b"".join(text.ljust(width) for text in texts)
        shape = (width,) if isinstance(value, str) else (width, len(texts))
    if max(shape, default=0) > MAX_ITEMS:
        raise OverflowError
    return struct.pack(f"<bB{len(shape)}B", size, len(shape), *shape) + data


def _fitting(text: str) -> bytes:
    return visible(text).encode(errors="replace")[:MAX_TEXT_BYTES].decode(errors="ignore").encode()
