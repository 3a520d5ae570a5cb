"""Finds each line that keeps a text from being TOML, so that the other lines can be read."""

import re
import tomllib
from dataclasses import dataclass

NOT_UNDERSTOOD = "# Not understood: "

_MOST_BROKEN = 30
_LONGEST_VALUE_LINES = 60
_AT_LINE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)$")
_HEADER = re.compile(r"\s*\[+\s*([A-Za-z][^\]=]*)\]*\s*(?:#.*)?")
_KEY = re.compile(r"\s*([\w.-]+)\s*=(.*)", re.DOTALL)
_ANY_CAUSE = "Put text in quotes, a Windows path in single quotes, and write decimals with a point."


@dataclass(frozen=True)
class BrokenLine:
    table: str
    """Such as "imus.chest". Empty if that cannot be told."""
    key: str
    value: str
    """As it is written. It may be a secret, so ``problem`` quotes only numbers."""
    problem: str


def salvage(text: str) -> tuple[str, list[BrokenLine]]:
    """Valid TOML in which each broken line has become a comment, and those lines."""
    lines, broken = text.split("\n"), list[BrokenLine]()
    while error := _error(lines):
        first = _first_line(lines, error)
        if first is None or len(broken) == _MOST_BROKEN:
            problem = f"is not valid TOML: {error}. {_ANY_CAUSE}"
            return "", [*broken, BrokenLine("", "", "", problem)]
        stop = _line_after(lines, first)
        broken.append(_described(lines, first, stop, error))
        lines[first:stop] = [_as_comment(line) for line in lines[first:stop]]
    return "\n".join(lines), broken


def _error(lines: list[str]) -> str:
    try:
        tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        return str(error)
    return ""


def _first_line(lines: list[str], error: str) -> int | None:
    """A value may have begun some lines before the one in which the parser gave up."""
    at = _AT_LINE.search(error)
    if at is None:
        return None
    last = int(at[1] or len(lines)) - 1
    for first in range(last, max(-1, last - _LONGEST_VALUE_LINES), -1):
        if not _error(lines[:first]):
            return first
    return None


def _line_after(lines: list[str], first: int) -> int:
    """A broken heading takes its keys along, which would otherwise join the table above."""
    is_heading = lines[first].lstrip().startswith("[")
    open_lists = 0
    for number in range(first, len(lines)):
        line = lines[number]
        if number > first and _HEADER.fullmatch(line):
            return number
        if number > first and not is_heading and (open_lists <= 0 or _KEY.match(line)):
            return number
        code = line.partition("#")[0]
        open_lists += code.count("[") - code.count("]")
    return len(lines)


def _as_comment(line: str) -> str:
    if not line.strip():
        return ""
    return NOT_UNDERSTOOD + "".join(letter if letter.isprintable() else " " for letter in line)


def _described(lines: list[str], first: int, stop: int, error: str) -> BrokenLine:
    statement = _KEY.match("\n".join(lines[first:stop]))
    if lines[first].lstrip().startswith("["):
        cause = "Begin each table once, with its name in brackets, as in [plate]."
        return BrokenLine("", "", "", f"line {first + 1} is not valid TOML. {cause}")
    table = _table_above(lines, first)
    if statement is None:
        cause = "Write a setting as key = value, and begin a comment with #."
        return BrokenLine(table, "", "", f"line {first + 1} is not valid TOML. {cause}")
    key, value = statement[1], re.sub(r"\s+#.*", "", statement[2]).strip()
    name = f"{table}.{key}".lstrip(".")
    problem = f"{name}, in line {first + 1}, is not valid TOML. {_cause(value, error)}"
    return BrokenLine(table, key, value, problem)


def _table_above(lines: list[str], number: int) -> str:
    for line in reversed(lines[:number]):
        if heading := _HEADER.fullmatch(line):
            return heading[1].strip()
    return ""


def _cause(value: str, error: str) -> str:
    if not _error([f"key = {value}"]):
        if "overwrite" not in error:
            return "It has a blank that TOML does not know, such as a no-break space. Type it anew."
        return "It is set twice. Remove one of the two."
    if value.startswith('"') and "\\" in value:
        return "In double quotes a backslash has a meaning. Put a Windows path in single quotes."
    with_comma = re.search(r"-?\d+,\d+", value)
    if with_comma and re.fullmatch(r"[-+\d\s,;.\[\]]+", value):
        meant = with_comma[0].replace(",", ".")
        between = ", and put a comma between the values" if "[" in value else ""
        return f"It has a decimal comma: write {meant} with a point, not {with_comma[0]}{between}."
    if re.search("[“”„‘’]", value):
        return 'It has a word processor\'s quotes. Use plain ones, as in "text".'
    return f"{_AT_LINE.sub('', error)}. {_ANY_CAUSE}"
