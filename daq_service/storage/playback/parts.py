"""A file to be played, as parts at which playing can be taken up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from daq_service.pipeline.raw_block import RawBlock
from daq_service.storage.recording.layout import Event, State

Entry = State | RawBlock | Event


@dataclass(frozen=True)
class Part:
    """Some seconds of entries. Read them in one way only, and before the next part."""

    place: object
    """Given this, the file's ``parts`` begins with this part."""
    ends_s: float
    """About when its last sample was taken."""
    entries: Callable[[], Iterable[Entry]]
    joined: Callable[[float], Iterable[Entry]]
    """The same in blocks of up to so many seconds, which is quicker."""
