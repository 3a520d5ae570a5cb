"""Which of a recording's lab devices play through their plugin, and why the others do not."""

from typing import Any

import msgspec

from daq_service.config import Config
from daq_service.config.kind_lookup import FoundKind, find_kind
from daq_service.config.lab_devices import require_plugins, with_plugins
from daq_service.pipeline.chain import Chain, SavedChain
from daq_service.pipeline.kinds import kind_of
from daq_service.storage.recording.layout import Codec, Samples
from daq_service.storage.recording.reader import RecordingReader


class LabDevices:
    """A plugin serves only if it takes the recorded settings, and has the recorded columns."""

    def __init__(self, reader: RecordingReader) -> None:
        """From here on, the reader's blocks have the kinds that they are played with."""
        self.notes: list[str] = []
        self._reader = reader
        read, _ = with_plugins(reader.config)
        usable = [name for name in reader.config.stated if name not in read.stated]
        for name, first in self._first_samples(usable).items():
            kind = kind_of(read.others[name])
            if (kind.columns, kind.zeros) != (first.columns, len(first.zero_v)):
                usable.remove(name)
        others = reader.config.others | {name: read.others[name] for name in usable}
        self.recorded = msgspec.structs.replace(reader.config, others=others)
        self.notes += map(self._why_only_raw, self.recorded.stated)
        if usable:
            reader.codec = Codec(self.recorded)

    def corrected(self, config: Config, origin: str) -> dict[str, Any]:
        """The recorded devices, with the settings of ``config`` where a plugin can use them."""
        playing = [name for name in self._reader.config.stated if name not in self.recorded.stated]
        given = {name: config.others[name] for name in playing}
        read = require_plugins(msgspec.structs.replace(config, others=given), playing, origin)
        # A rig's file may have switched a recorded device off, and then its plugin was not asked.
        used = {name: one for name, one in read.others.items() if one.driver != "off"}
        return self.recorded.others | used

    def drop_unfit_states(self, states: dict[str, Any], config: Config) -> None:
        """A stage that had failed, or whose plugin has changed since, starts afresh by itself."""
        for name, settings in config.others.items():
            if name in states and not _fits(name, settings, states[name], config):
                del states[name]
                note = f'The stage of "{name}" starts afresh: its saved state does not fit.'
                if note not in self.notes:
                    self.notes.append(note)

    def _first_samples(self, names: list[str]) -> dict[str, Samples]:
        """Only a device's messages have its columns."""
        found: dict[str, Samples] = {}
        for _, batch in self._reader.batches() if names else ():
            for entry in batch:
                if isinstance(entry, Samples) and entry.device in names:
                    found.setdefault(entry.device, entry)
            if len(found) == len(names):
                break
        return found

    def _why_only_raw(self, name: str) -> str:
        found = find_kind(self.recorded.named[name].kind)
        sentences = [f'The device "{name}" plays as {name}.raw alone.']
        if isinstance(found, FoundKind) and found.plugin:
            sentences.append(
                f"The {found.plugin.title} has other settings or columns than the recorded ones. "
                "Install the version that recorded it to get its derived topic."
            )
        elif not isinstance(found, FoundKind):
            sentences.append(found.text)
        described = self._reader.header.devices.get(name)
        if isinstance(described, dict) and described.get("plugin"):
            sentences.append(f"It was recorded with {described['plugin']}.")
        return " ".join(sentences)


def _fits(name: str, settings: Any, state: object, config: Config) -> bool:
    try:
        saved = msgspec.convert(state, SavedChain)
        chain = Chain(name, kind_of(settings), settings, saved.rate_hz, config.metrics.window_s)
        chain.restore(saved)
    except ValueError:
        return False
    return not chain.fault
