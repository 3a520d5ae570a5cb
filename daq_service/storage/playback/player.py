"""A file to be played: its stretch, its topics, and passes through it from any moment."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import islice
from pathlib import Path

from daq_service.errors import InputError
from daq_service.pipeline.kinds import sample_topics
from daq_service.pipeline.metrics_stage import Due
from daq_service.pipeline.second_core import SecondCore
from daq_service.storage.formats import ReadOptions
from daq_service.storage.playback.foreign import Foreign
from daq_service.storage.playback.one_pass import Pass, Step, Stretch
from daq_service.storage.playback.recorded import Recorded
from daq_service.storage.playback.survey import Survey
from daq_service.storage.recording.layout import MAGIC
from daq_service.wire.collector import Collector
from daq_service.wire.format import ALL_TOPICS, Fields, chosen_topics
from daq_service.wire.message import Message
from daq_service.wire.publisher import Publisher
from daq_service.wire.recent import KEPT_S

# With fewer, handing over costs more than it saves; with more, the processor's cache overflows.
_BLOCKS_AHEAD = 12
# The last sample before a seek's moment lies up to a period earlier.
_KEPT_BEFORE_A_SEEK_S = KEPT_S + 0.25


class Player:
    """``start_s`` and ``end_s`` count from the trial's start; the lead-up to it is negative."""

    def __init__(
        self,
        path: str | Path,
        options: ReadOptions,
        start_s: float | None = None,
        end_s: float | None = None,
    ) -> None:
        self.path = Path(path)
        self.file = (Recorded if _is_recording(self.path) else Foreign)(self.path, options)
        self._start = self.file.origin_s + (-math.inf if start_s is None else start_s)
        self._end = self.file.origin_s + (math.inf if end_s is None else end_s)
        if not self._start < self._end:
            raise InputError("The start is not before the end. Correct one of them.")
        self.warnings: list[str] = list(self.file.plugin_notes)
        """Complete once a pass has ended."""
        # A file of forces has no raw samples to publish.
        silent = {f"{name}.raw" for name, k in self.file.kinds.items() if not k.publishes_raw}
        self.topics = [topic for topic in sample_topics(self.file.config) if topic not in silent]
        self._survey = Survey(self.path, self.file)

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """From when to when there is something to play, on the samples' clock."""
        first_s, last_s = self.file.span_s()
        return max(first_s, self._start), min(last_s, self._end)

    def prepare_for_seeking(self, within_s: float) -> None:
        self._survey.reach(self._end, within_s)
        if self._survey.read_to_the_end:
            self.warnings = [*self._survey.notes, *self.file.plugin_notes, *self.file.warnings]

    def refuse_if_empty(self) -> None:
        """Whether the start or the end lies beside the file, as far as its two ends tell."""
        if self.span_s[0] > self.span_s[1]:
            first_s, last_s = (t_s - self.file.origin_s for t_s in self.file.span_s())
            raise InputError(
                f"{self.path}: has no samples to play. Choose a start and an end from "
                f"{first_s:.2f} to {last_s:.2f} s."
            )

    def new_pass(
        self,
        publisher: Publisher,
        compute: Callable[[Due], Fields] = Due.report,
        from_s: float | None = None,
    ) -> Pass:
        """With ``from_s``, on the samples' clock, it publishes from there on.

        The seconds before that moment are then the publisher's recent ones.
        """
        if from_s is None:
            return Pass(self.path, self.file, publisher, Stretch(self._start, self._end), compute)
        from_s = min(max(from_s, self._start), self._end)
        kept_from_s = max(from_s - _KEPT_BEFORE_A_SEEK_S, self._start)
        stretch = Stretch(from_s, self._end, kept_from_s)
        playing = Pass(self.path, self.file, publisher, stretch, compute)
        if checkpoint := self._survey.checkpoint_before(kept_from_s):
            playing.begin_at(checkpoint)
        return playing

    def finish(self, playing: Pass, must_have_played: bool = True) -> None:
        """Take the warnings of a pass that has ended."""
        of_plugins = [
            *self.file.plugin_notes,
            *filter(None, map(playing.stages.fault, self.file.kinds)),
        ]
        self.warnings = list(dict.fromkeys([*self._survey.notes, *playing.notes, *of_plugins]))
        if playing.read_to_the_end:
            if playing.began_at_checkpoint:
                # Only a reading from the beginning tells what a file lacks.
                self._survey.reach(math.inf)
            self.warnings += self.file.warnings
        if must_have_played and not playing.has_played:
            raise InputError(f"{self.path}: has no samples to play. Check the start and the end.")

    def play(
        self, publisher: Publisher, as_read: bool, compute: Callable[[Due], Fields] = Due.report
    ) -> Iterator[Step]:
        """A whole pass. With ``as_read``, the blocks are those of the live run."""
        playing = self.new_pass(publisher, compute)
        playing.as_read = as_read
        yield from playing.steps()
        self.finish(playing)


def read_messages(
    path: str | Path,
    topics: Iterable[str] = ALL_TOPICS,
    *,
    config: str | Path | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    as_read: bool = True,
) -> Iterator[Message]:
    """The messages that a subscriber to `daq replay` would get, but for status, with no sockets.

    The keys of the file ``config`` override the recorded ones. ``as_read=False`` joins the live
    run's blocks and uses a second core, which is far quicker. A cut-off or damaged recording ends
    with a ``UserWarning``.
    """
    player = Player(path, ReadOptions(config_path=Path(config) if config else None), start_s, end_s)
    collector = Collector(chosen_topics(topics, player.topics))
    if as_read:
        ready = collector.ready
        for _ in player.play(collector, as_read):
            yield from ready
            ready.clear()
        yield from ready
    else:
        yield from _on_two_cores(player, collector)
    if player.warnings:
        warnings.warn(f"{path}: {' '.join(player.warnings)}", stacklevel=2)


def _on_two_cores(player: Player, collector: Collector) -> Iterator[Message]:
    """Long blocks leave mostly metrics to compute, so messages are held back for a second core."""
    with ThreadPoolExecutor(1, "metrics") as thread:
        second_core, earlier, failure = SecondCore(thread), list[Message](), None
        blocks, playing = player.play(collector, False, second_core.promise), True
        while playing or earlier:
            try:
                playing = bool(list(islice(blocks, _BLOCKS_AHEAD)))
            except InputError as error:
                # What came before the fault is still the caller's.
                failure = error
            second_core.turn()
            yield from earlier
            earlier, collector.ready = collector.ready, []
    if failure:
        raise failure


def _is_recording(path: Path) -> bool:
    if path.suffix.lower() == ".mcap" or not path.is_file():
        return True
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
