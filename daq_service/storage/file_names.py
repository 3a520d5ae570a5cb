"""File names made from users' text."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import datetime
from itertools import count
from pathlib import Path

_MAX_BYTES = 48
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def safe_name(text: str) -> str:
    """One path component that every system accepts. Different texts may share a name."""
    name = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFKC", text)).strip("-_")
    name = name.encode()[:_MAX_BYTES].decode(errors="ignore") or "unnamed"
    return f"{name}_" if _WINDOWS_DEVICES.fullmatch(name) else name


def recording_name(started: str, *labels: str) -> str:
    """The name that the daemon gives a recording which started at this ISO time."""
    clock = f"{datetime.fromisoformat(started):%Y%m%d-%H%M%S}"
    return "_".join([clock, *map(safe_name, labels)]) + ".mcap"


def original_name(name: str) -> str:
    """Of the recording that `daq recover` made this file from, or else the same name."""
    return name.replace(".recovered.mcap", ".mcap")


def numbered(path: Path) -> Iterator[Path]:
    """``path``, and then the names to try while it is taken: ``name_2``, ``name_3`` and so on."""
    yield path
    for number in count(2):
        yield path.with_stem(f"{path.stem}_{number}")
