"""Holds a lab's kind to what the daemon and the recordings rely on, before any of them has it."""

import math
import re
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import msgspec

from daq_service.config.kind import Kind
from daq_service.config.sections import ImuConfig, PlateConfig, Section
from daq_service.plugins import UnfitError

_TOPIC = re.compile(r"[\w.-]+")


def as_kind(found: object, name: str) -> Kind:
    """From a ``Kind``, its class, or a module with ``KIND``. Raises ``UnfitError``."""
    if isinstance(found, ModuleType):
        _require(hasattr(found, "KIND"), f"the module {found.__name__} has no KIND")
        found = found.KIND
    if isinstance(found, type) and issubclass(found, Kind):
        found = found()
    if not isinstance(found, Kind):
        raise UnfitError(f"it is a {type(found).__name__}, and no daq_service.kinds.Kind")
    for member in ("name", "label", "settings", "columns", "topic", "derived"):
        _require(hasattr(found, member), f"it has no `{member}`")
    _require(found.name == name, f"its `name` is {found.name!r}, and has to be {name!r}")
    _require(isinstance(found.label, str), "its `label` is no text")
    _check_settings(found)
    _check_columns(found)
    return found


def check_device(kind: Kind, settings: Any) -> None:
    """Try all that is asked of a kind about one device's settings. It may raise anything."""
    variant = kind.variant(settings)
    _require(isinstance(variant, Kind), "its `variant` gives no Kind")
    as_kind(variant, kind.name)
    for method in ("source", "stage"):
        # A variant may be the only one that has them.
        is_own = getattr(type(variant), method) is not getattr(Kind, method)
        _require(is_own or method in vars(variant), f"it has no method `{method}`")
    delay_s = variant.delay_s(settings)
    _require(_is_number(delay_s) and math.isfinite(delay_s), "its `delay_s` gives no number")
    _require(isinstance(settings.driver, str), "its setting `driver` is no text")
    _require(_is_number(settings.rate_hz), "its setting `rate_hz` is no number")
    # Each recording's header holds the settings, and each status those that are shown.
    msgspec.msgpack.encode(msgspec.to_builtins(settings))
    for key in variant.shown:
        _require(_is_plain(getattr(settings, key)), f"`shown` has {key}, which is no plain value")


def _check_settings(kind: Kind) -> None:
    settings = kind.settings
    if not (isinstance(settings, type) and issubclass(settings, Section)):
        raise UnfitError("its `settings` is no subclass of Section")
    _require(
        not issubclass(settings, PlateConfig | ImuConfig),
        "its `settings` is a plate's or an IMU's, and has to be a Section of its own",
    )
    fields = {field.name: field for field in msgspec.structs.fields(settings)}
    for key in ("driver", "rate_hz"):
        has_key = key in fields and fields[key].encode_name == key
        _require(has_key, f"its `settings` has no key `{key}`")
    options = settings.__struct_config__
    _require(
        not (options.omit_defaults or options.array_like),
        "its `settings` has to be written with every key, for the recordings",
    )
    stated = fields["kind"].default if "kind" in fields else getattr(settings, "kind", None)
    _require(stated == kind.name, f'its `settings` needs the line kind = "{kind.name}"')
    for member in ("shown", "state_depends_on"):
        for key in getattr(kind, member):
            _require(hasattr(settings, key), f"its `{member}` has {key!r}, which is no setting")


def _check_columns(kind: Kind) -> None:
    for member, least in (("columns", 2), ("derived", 1)):
        names = getattr(kind, member)
        _require(
            isinstance(names, tuple)
            and all(isinstance(name, str) and name for name in names)
            and len(set(names)) == len(names) >= least
            and names[0] == "t_s",
            f'its `{member}` has to be a tuple of "t_s" and then different names',
        )
    _require(
        isinstance(kind.topic, str) and bool(_TOPIC.fullmatch(kind.topic)) and kind.topic != "raw",
        'its `topic` has to be one word, and not "raw"',
    )
    for member, columns in (("paths", kind.derived[1:-1]), ("shown_columns", kind.derived)):
        named = getattr(kind, member)
        _require(
            isinstance(named, Mapping)
            and all(isinstance(key, str) and column in columns for key, column in named.items()),
            f"its `{member}` names columns that `derived` lacks",
        )
    _require(isinstance(kind.zeros, int) and kind.zeros >= 0, "its `zeros` is no count")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    return isinstance(value, str | int | float | None)


def _require(holds: bool, cause: str) -> None:
    if not holds:
        raise UnfitError(cause)
