"""Reads TOML into checked structures, with errors that name the key and the fix."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from daq_service.errors import ConfigError
from drivers.wrong_values import in_plain_words

T = TypeVar("T")
MAX_CONFIG_BYTES = 1 << 20


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file as any editor saves it, Notepad's byte-order marks included."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise ConfigError(f"{path}: is over 1 MiB, so it is no settings file. Check the path.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise ConfigError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(
            f"{path}: is not valid TOML: {error}. Put text in quotes, a Windows path in single "
            "quotes, and write decimals with a point."
        ) from None


def convert(settings: Mapping[str, Any], kind: type[T], origin: str, table: str = "") -> T:
    """Turn plain values into a ``msgspec.Struct``, with errors that name the key and the fix.

    ``table`` is where in the file the values are, if not at its top.
    """
    for key, value in _leaves(settings, table):
        if isinstance(value, float) and not math.isfinite(value):
            raise ConfigError(f"{origin}: {key} is {value}. Give a finite number.")
    try:
        return msgspec.convert(settings, kind)
    except msgspec.ValidationError as error:
        raise ConfigError(f"{origin}: {in_plain_words(error, kind, table)}") from None


def _leaves(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item, key)
    else:
        yield key, value
