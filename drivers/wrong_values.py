"""msgspec's validation errors in plain words. It lies here because the simulator needs it too."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import inspect as types

_MESSAGE = re.compile(r"(.*?)(?: - at (`key` in )?`\$([^`]*)`)?", re.DOTALL)
_STEP = re.compile(r"\.(\w+)|\[(\d{1,9}|\.\.\.)\]")
_UNKNOWN = re.compile(r"Object contains unknown field `(.*)`", re.DOTALL)
_MISSING = re.compile(r"Object missing required field `(.*)`")
_FAULTS = {
    r"Expected `(str|array|object)` of length >= 1$": "is empty",
    r"Expected `str` of length >=": "is too short",
    r"Expected `str` of length <=": "is too long",
    r"Expected `(array|object)` of ": "has the wrong number of entries",
    r"Expected `(int|float)` >": "is too small",
    r"Expected `(int|float)` <": "is too large",
    r"(Number|Integer value) out of range": "is out of range",
    r"Expected .*, got `null`": "has no value",
    r"Expected .*, got `str`": "is text",
    r"Expected .*, got `bool`": "is true or false",
    r"Expected `int.*, got `float`": "has a decimal point",
    r"Expected .*, got `(int|float)`": "is a number",
    r"Expected .*, got `array`": "is a list",
    r"Expected .*, got `object`": "has keys of its own",
    r"Expected ": "has the wrong form",
}
_NO_CHOICE = re.compile(r"Invalid (?:enum )?value (.*)", re.DOTALL)
_UNITS = {"m": "metres", "mm": "millimetres", "s": "seconds", "ms": "milliseconds", "hz": "hertz"}
_LONGEST_QUOTE = 60
_FEW_KEYS = 15
_LISTS = (types.ListType, types.VarTupleType, types.SetType, types.FrozenSetType)


class _Place(msgspec.Struct, frozen=True):
    """Where a value lies, and what it may be."""

    name: str
    """For the user, such as "plate.rate_hz" or "name of entry 2 of conditions"."""
    key: str
    """The dotted keys that lead to it, without the lists' entries."""
    allowed: tuple[types.Type, ...]
    default: object = None
    in_list: bool = False


def in_plain_words(error: Exception, kind: Any, table: str = "") -> str:
    """The field, what is wrong with it, and what is allowed, from an error in decoding ``kind``.

    It begins in lower case, to follow a colon. ``table`` is the key at which the values lie, if
    they are a part of something. Any other error than a ``ValidationError`` keeps its words.
    """
    parts = _MESSAGE.fullmatch(str(error))
    if not isinstance(error, msgspec.ValidationError) or parts is None:
        return f"{error}."
    problem, is_key, path = parts.groups("")
    place = top = _Place(table, table, _options(types.type_info(kind)))
    for field, entry in _STEP.findall(path):
        place = _field(place, field) if field else _entry(place, entry)
    if unknown := _UNKNOWN.fullmatch(problem):
        return _unknown_key(top, place, _shortened(unknown[1]))
    if missing := _MISSING.fullmatch(problem):
        place = _field(place, missing[1])
        return f"{place.name} is missing. {_advice(place)}"
    if is_key:
        place = _keys_of(place)
    return f"{place.name or 'the content'} {_fault(problem)}. {_advice(place)}"


def _fault(problem: str) -> str:
    if choice := _NO_CHOICE.fullmatch(problem):
        return f"cannot be {_shortened(choice[1])}"
    for pattern, words in _FAULTS.items():
        if re.match(pattern, problem):
            return words
    # These are the words of a struct's own check.
    return f"is wrong: {problem.rstrip('.')}"


def _options(kind: types.Type) -> tuple[types.Type, ...]:
    if isinstance(kind, types.Metadata):
        return _options(kind.type)
    if isinstance(kind, types.UnionType):
        return tuple(option for one in kind.types for option in _options(one))
    return (kind,)


def _fields(place: _Place) -> list[types.Field]:
    records = (types.StructType, types.DataclassType)
    return [field for one in place.allowed if isinstance(one, records) for field in one.fields]


def _field(outer: _Place, key: str) -> _Place:
    name = f"{key} of {outer.name}" if outer.in_list else _dotted(outer.name, key)
    for field in _fields(outer):
        if field.encode_name == key:
            allowed = _options(field.type)
            return _Place(name, _dotted(outer.key, key), allowed, field.default, outer.in_list)
    structs = [one for one in outer.allowed if isinstance(one, types.StructType)]
    tags = tuple(str(one.tag) for one in structs if one.tag_field == key)
    return _Place(name, _dotted(outer.key, key), (types.LiteralType(tags),) if tags else ())


def _entry(outer: _Place, index: str) -> _Place:
    """msgspec counts a list's entries from 0, and does not say which of a table's is meant."""
    allowed: tuple[types.Type, ...] = ()
    for one in outer.allowed:
        if isinstance(one, types.DictType):
            allowed = _options(one.value_type)
        elif isinstance(one, _LISTS):
            allowed = _options(one.item_type)
        elif isinstance(one, types.TupleType):
            by_index = {str(number): item for number, item in enumerate(one.item_types)}
            allowed = _options(by_index.get(index, types.AnyType()))
    name = f"entry {int(index) + 1}" if index.isdecimal() else "an entry"
    if outer.name:
        name += f" of {outer.name}"
    return _Place(name, outer.key, allowed, in_list=True)


def _keys_of(table: _Place) -> _Place:
    allowed: tuple[types.Type, ...] = (types.StrType(),)
    for one in table.allowed:
        if isinstance(one, types.DictType):
            allowed = _options(one.key_type)
    return _Place(f"a key of {table.name or 'the content'}", "", allowed)


def _advice(place: _Place) -> str:
    wanted = [_described(one, place.key) for one in place.allowed]
    choices = " or ".join(dict.fromkeys(filter(None, wanted)))
    if not choices:
        return "Correct it."
    if isinstance(place.default, str | float | int) and place.default != "":
        default = msgspec.json.encode(place.default).decode()
        return f"Give {choices}, or leave it out to get the default, {default}."
    if place.default is None and any(isinstance(one, types.NoneType) for one in place.allowed):
        return f"Give {choices}, or leave it out."
    return f"Give {choices}."


def _described(kind: types.Type, key: str) -> str:
    if isinstance(kind, types.BoolType):
        return "true or false"
    if isinstance(kind, types.IntType):
        return f"a whole number{_limits(kind)}{_unit(key)}"
    if isinstance(kind, types.FloatType):
        return f"a number{_limits(kind)}{_unit(key)}"
    if isinstance(kind, types.StrType):
        return f"text{_length(kind.min_length, kind.max_length, 'characters')}"
    if isinstance(kind, types.LiteralType):
        return f"one of {', '.join(map(_quoted, kind.values))}"
    if isinstance(kind, types.EnumType):
        return f"one of {', '.join(_quoted(member.value) for member in kind.cls)}"
    if isinstance(kind, types.TupleType):
        return f"a list of {len(kind.item_types)} entries"
    if isinstance(kind, _LISTS):
        return f"a list{_length(kind.min_length, kind.max_length, 'entries')}"
    if isinstance(kind, types.DictType | types.StructType | types.DataclassType):
        return "keys with their values"
    return ""


def _limits(kind: types.IntType | types.FloatType) -> str:
    if kind.ge is not None and kind.le is not None:
        return f" from {kind.ge:.12g} to {kind.le:.12g}"
    limits = {"of at least": kind.ge, "above": kind.gt, "of at most": kind.le, "below": kind.lt}
    given = [f" {words} {limit:.12g}" for words, limit in limits.items() if limit is not None]
    return " and".join(given).replace("and of", "and")


def _length(least: int | None, most: int | None, things: str) -> str:
    if least and most:
        return f" of {least} to {most} {things}"
    if most:
        return f" of up to {most} {things}"
    if least:
        return f" of {least} or more {things}"
    return ""


def _unit(key: str) -> str:
    """A name ends in its unit. One of several parts, as in "speed_mm_s", is left unsaid."""
    *before, last = key.rpartition(".")[2].split("_")
    if not before or last not in _UNITS or before[-1] in (*_UNITS, "per", "rad", "deg", "n"):
        return ""
    return f", in {_UNITS[last]}"


def _unknown_key(top: _Place, place: _Place, key: str) -> str:
    siblings = list(dict.fromkeys(field.encode_name for field in _fields(place)))
    typed = key.lower()
    close = difflib.get_close_matches(typed, siblings, n=1, cutoff=0.7)
    close = close or [one for one in siblings if one.startswith(typed)][:1]
    meant = [_dotted(place.key, one) for one in close]
    meant = meant or [one for one in _all_keys(top) if one.rpartition(".")[2] == typed]
    sentences = [f"unknown key {_field(place, key).name}."]
    if meant:
        sentences.append(f"Did you mean {' or '.join(meant)}?")
    else:
        sentences.append("Remove it.")
    if not meant or len(siblings) <= _FEW_KEYS:
        sentences.append(f"It takes {', '.join(siblings) or 'no keys'}.")
    return " ".join(sentences)


def _all_keys(place: _Place) -> Iterator[str]:
    if any(isinstance(one, _LISTS) for one in place.allowed):
        place = _entry(place, "0")
    for field in _fields(place):
        inner = _field(place, field.encode_name)
        yield inner.key
        yield from _all_keys(inner)


def _dotted(outer: str, key: str) -> str:
    return f"{outer}.{key}" if outer else key


def _quoted(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"
