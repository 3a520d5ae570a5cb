"""Between what is typed into a field and a setting's value."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

from daq_service.daemon.setup.fields import Field, Holds
from daq_service.errors import InputError
from drivers.plate.line_names import physical_line

QUOTES = "\"'“”„‘’"
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_MINUS_SIGNS = str.maketrans("−–", "--")
_DEVICE_FOLDERS = ("/dev", "/dev/serial/by-id", "/dev/serial/by-path", "/dev/pts")
_NAMED_PORT = re.compile(r"COM\d{1,3}|[0-9a-f]{4}:[0-9a-f]{4}", re.IGNORECASE)


def number_from(text: str) -> float | int:
    """With a decimal point or a decimal comma. A whole number stays one."""
    plain = text.strip().translate(_MINUS_SIGNS)
    if not plain:
        raise InputError("It is empty. Fill it in.")
    if not re.fullmatch(_NUMBER, plain, re.ASCII):
        raise InputError("This is not a number. Write it like 7.81 or 7,81, without its unit.")
    number = float(plain.replace(",", "."))
    if not math.isfinite(number):
        raise InputError("This number is too large. Check it.")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def cell_value(field: Field, text: str) -> Any:
    """Raises ``InputError``. No text that passes here can name a file or another machine."""
    text = text.strip()
    match field.holds:
        case Holds.NUMBER:
            return number_from(text)
        case Holds.WHOLE_NUMBER if isinstance(number := number_from(text), int):
            return number
        case Holds.WHOLE_NUMBER:
            raise InputError("Give a whole number.")
        case Holds.CHOICE if text in field.choices:
            return text
        case Holds.YES_OR_NO if text in ("true", "false"):
            return text == "true"
        case Holds.NAMES:
            return [name for name in re.split(r"[\s,;]+", text) if name]
        case Holds.DEVICE if re.fullmatch(r"[\w-]+", text, re.ASCII):
            return text
        case Holds.PORT:
            return checked_port(text)
        case Holds.LINE if not text or physical_line(text, "Dev1"):
            return text
        case Holds.LINE:
            raise InputError("This is not one digital line. Write it like port0/line0.")
    raise InputError("Choose one from the list.")


def checked_port(text: str) -> str:
    path = PurePosixPath(text)
    is_device = str(path.parent) in _DEVICE_FOLDERS and text.isprintable()
    if not (is_device or _NAMED_PORT.fullmatch(text)):
        raise InputError("Choose a port from the list, or write it like COM4 or /dev/ttyUSB0.")
    return text


def assembled(field: Field, values: Sequence[Any]) -> Any:
    """The setting, from the values of its cells."""
    width = len(field.columns)
    if field.rows:
        return [list(values[start : start + width]) for start in range(0, len(values), width)]
    return list(values) if field.columns else values[0]


def cell_texts(field: Field, value: Any) -> list[str]:
    """What the cells show of a setting. They are empty where it has the wrong shape."""
    count = len(field.cells)
    if not field.columns:
        return [_text(value)]
    numbers = _flat(value)
    if len(numbers) == 2 * count and all(type(number) is int for number in numbers):
        return [f"{whole},{part}" for whole, part in zip(numbers[::2], numbers[1::2], strict=True)]
    if len(numbers) != count or (not field.has_default and not any(numbers)):
        return [""] * count
    return [_text(number) for number in numbers]


def texts_in_line(field: Field, written: str) -> list[str]:
    """What the cells show of a line that is not TOML."""
    if not field.columns:
        return [written.strip(QUOTES)]
    numbers = re.findall(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", written)
    return numbers if len(numbers) == len(field.cells) else [""] * len(field.cells)


def _flat(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [number for item in value for number in _flat(item)]
    return [value]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return str(value)
