"""Which kind of device a name stands for: one of ours, a line in ``KINDS``, or a plugin."""

from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module

from daq_service.config.kind import Kind
from daq_service.config.kind_checks import as_kind
from daq_service.config.sections import KINDS, OUR_KINDS, Config
from daq_service.plugins import BrokenPlugin, Group, Plugin, installed, load, name_fault

# A kind's devices are the table [KINDs], which must be none of the configuration's own.
_TAKEN = [key.removesuffix("s") for key in Config.__struct_fields__ if key.endswith("s")]


@dataclass(frozen=True)
class FoundKind:
    kind: Kind
    plugin: Plugin | None = None
    """None for a plate or an IMU."""


@dataclass(frozen=True)
class MissingKind:
    name: str

    @property
    def text(self) -> str:
        return (
            f'No plugin for the kind of device "{self.name}" is installed. Install the package '
            f'that has the entry point "{self.name}" in {Group.KINDS}.'
        )


def find_kind(name: str) -> FoundKind | BrokenPlugin | MissingKind:
    """It imports that kind alone, and only once."""
    if name in OUR_KINDS:
        return FoundKind(import_module(KINDS[name]).KIND)
    if name in KINDS:
        return _loaded(Plugin(Group.KINDS, name, KINDS[name]))
    for plugin in installed(Group.KINDS):
        if plugin.name == name:
            return load_kind(plugin)
    return MissingKind(name)


def is_known(name: str) -> bool:
    """Whether anything claims to be that kind. Nothing is imported for this."""
    return name in KINDS or any(plugin.name == name for plugin in installed(Group.KINDS))


def load_kind(plugin: Plugin) -> FoundKind | BrokenPlugin:
    return name_fault(plugin, [*KINDS, *_TAKEN]) or _loaded(plugin)


@cache
def _loaded(plugin: Plugin) -> FoundKind | BrokenPlugin:
    kind = load(plugin, partial(as_kind, name=plugin.name))
    return kind if isinstance(kind, BrokenPlugin) else FoundKind(kind, plugin)
