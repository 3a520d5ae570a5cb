"""Reads TOML into checked structures, with errors that name the key and the fix."""

import contextlib
import itertools
import math
import re
import sys
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from daq_service.config.broken_lines import salvage
from daq_service.errors import ConfigError
from drivers.wrong_values import in_plain_words

T = TypeVar("T")
MAX_CONFIG_BYTES = 1 << 20
_SPLIT_BY_COMMAS = "A decimal comma splits a number in two: write 7.81, not 7,81."

# What Notepad calls ANSI is the PC's own code page.
_ANSI = "mbcs" if sys.platform == "win32" else "cp1252"
_OTHER_UNITS = {"m": {"centimetres": 0.01, "millimetres": 0.001}, "mm": {"metres": 1000.0}}


def read_toml_text(path: Path) -> str:
    """The text of a file as any editor saves it, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}). {_where(path)}") from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise ConfigError(f"{path}: is over 1 MiB, so it is no settings file. Check the path.")
    encodings = ["utf-16"] if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", _ANSI]
    for encoding in encodings:
        with contextlib.suppress(UnicodeDecodeError):
            return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    raise ConfigError(f"{path}: is not UTF-8 text. Save it as UTF-8.")


def saved_as_text(path: Path) -> str:
    """A sentence if Notepad has added .txt to the file's name, and otherwise nothing."""
    with contextlib.suppress(OSError, ValueError):
        if Path(f"{path}.txt").is_file() and not path.exists():
            return (
                f"It was saved as {path.name}.txt, and Windows hides that ending. Rename it, or "
                'in Notepad choose "All files" when you save.'
            )
    return ""


def _where(path: Path) -> str:
    return saved_as_text(path) or "Check the path."


def read_toml(path: Path) -> dict[str, Any]:
    text, broken = salvage(read_toml_text(path))
    refuse(str(path), (line.problem for line in broken))
    return tomllib.loads(text)


def refuse(origin: str, problems: Iterable[str]) -> None:
    if listed := "\n  and ".join(problems):
        raise ConfigError(f"{origin}: {listed}")


def convert(settings: Mapping[str, Any], kind: type[T], origin: str, table: str = "") -> T:
    """Turn plain values into a ``msgspec.Struct``, with errors that name the key and the fix.

    ``table`` is where in the file the values are, if not at its top.
    """
    if problem := value_problem(settings, kind, table):
        raise ConfigError(f"{origin}: {problem}")
    return msgspec.convert(settings, kind)


def value_problem(settings: Mapping[str, Any], kind: Any, table: str = "") -> str:
    """The first thing that is wrong with the values, or nothing."""
    for key, value in _leaves(settings, table):
        if isinstance(value, float) and not math.isfinite(value):
            return f"{key} is {value}. Give a finite number."
    try:
        msgspec.convert(settings, kind)
    except msgspec.ValidationError as error:
        return in_plain_words(error, kind, table)
    return ""


def likely_slip(key: str, value: object, section: Any) -> str:
    """What the writer of a value that ``section`` refuses may have meant, or nothing."""

    def fits(other: object) -> bool:
        return not value_problem({key: other}, section)

    if isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value):
        number = value.replace(",", ".")
        if fits(float(number)):
            return f"It has a decimal comma: write {number}, without quotes."
    if isinstance(value, list) and _has_whole_neighbours(value):
        shorter = ([0.5] * length for length in range(1, min(len(value), 16)))
        if not fits([0.5] * len(value)) and any(map(fits, shorter)):
            return _SPLIT_BY_COMMAS
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e9:
        if value > 0 and fits(-value):
            return f"Its sign may be missing: write {-value:g}."
        for unit, factor in _OTHER_UNITS.get(key.rpartition("_")[2], {}).items():
            if fits(value * factor):
                return f"If {value:g} is in {unit}, write {value * factor:g}."
    return ""


def split_by_commas(name: str, values: Sequence[float], wanted: int) -> str:
    """The problem of a list that decimal commas seem to have made too long, or nothing."""
    if len(values) > wanted and _has_whole_neighbours(values):
        return f"{name} has {len(values)} values, and needs {wanted}. {_SPLIT_BY_COMMAS}"
    return ""


def _has_whole_neighbours(values: Sequence[object]) -> bool:
    whole = (isinstance(value, int | float) and value % 1 == 0 for value in values)
    return any(first and second for first, second in itertools.pairwise(whole))


def _leaves(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item, key)
    else:
        yield key, value
