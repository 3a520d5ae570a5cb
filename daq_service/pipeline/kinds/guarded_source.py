"""A lab's driver, wrapped so that it keeps the contract of a ``Source`` whatever it does."""

import contextlib
import math
import operator
import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from daq_service.config.stated import RATES_HZ
from daq_service.plugins import FAILURES, Plugin, UnfitError, cause_of
from drivers.errors import DriverError
from drivers.source import Block, Source, SourceInfo, Warn

# No read takes this long, so a time that is further off is on another clock.
_OLDEST_READ_S = 60.0
_MOST_LOST = 2**40
# A block's times may spread this much wider than its rate says, as those of a jittery clock do.
_SPREAD, _SPREAD_S = 10.0, 0.5
# How far a device's clock may get ahead of the PC's: by its drift, and by a backlog at the start.
_DRIFT, _BACKLOG_S = 0.02, 1.0


class GuardedSource:
    """Each fault becomes a ``DriverError``, after which the device is opened again."""

    def __init__(self, make: Callable[[], Source], channels: int, plugin: Plugin) -> None:
        self._make, self._channels, self._plugin = make, channels, plugin
        self._source: Source | None = None
        self._last_s, self._reopened = -math.inf, False
        self._warn: Warn = lambda text: None
        self._first: Block | None = None
        """The first since the device's clock last began."""
        self._has_warned = False

    def open(self, warn: Warn) -> SourceInfo:
        with self._naming_the_plugin():
            # Here, and not before, so that the device's own thread imports the driver.
            if self._source is None:
                self._source = self._make()
            info = self._source.open(lambda text: warn(plain_values(str(text))))
            if not isinstance(info, SourceInfo):
                raise UnfitError("`open` has to give a SourceInfo")
            self._reopened = math.isfinite(self._last_s)
            self._warn, self._first, self._has_warned = warn, None, False
            description, details = plain_values([str(info.description), dict(info.details)])
            return SourceInfo(description, bool(info.counts_loss), details)

    def read(self) -> Block | None:
        assert self._source is not None
        with self._naming_the_plugin():
            given = self._source.read()
            block = None if given is None else _checked(given, self._channels)
        if block is None:
            return None
        # Unless the driver has counted what it missed, only the host's clock can tell.
        if block.device_time_s[0] < self._last_s or (self._reopened and not block.lost):
            block.restarted, block.lost = True, 0
        self._last_s, self._reopened = float(block.device_time_s[-1]), False
        self._watch_the_clock(block)
        return block

    def _watch_the_clock(self, block: Block) -> None:
        """Samples can come late, but not before they were taken."""
        if self._first is None or block.restarted:
            self._first = block
        device_s = float(block.device_time_s[-1] - self._first.device_time_s[-1])
        host_s = block.t_read - self._first.t_read
        if device_s > (1 + _DRIFT) * host_s + _BACKLOG_S and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"Its clock has run {device_s:.1f} s in {host_s:.1f} s, so its samples' times are "
                f"wrong. Check `device_time_s` in the plugin {self._plugin.origin}."
            )

    def close(self) -> None:
        if self._source is not None:
            with contextlib.suppress(*FAILURES):
                self._source.close()

    @contextlib.contextmanager
    def _naming_the_plugin(self) -> Iterator[None]:
        try:
            yield
        except DriverError:
            raise
        except FAILURES as error:
            raise DriverError(
                f"The driver of the plugin {self._plugin.origin} has failed ({cause_of(error)}). "
                "Mend the plugin, and start again."
            ) from error


def _checked(block: Block, channels: int) -> Block | None:
    """With arrays of its own, and only Python's own numbers. None if it has no rows."""
    if not isinstance(block, Block):
        raise UnfitError("`read` has to give a Block or None")
    values = np.array(block.values, np.float64, order="C")
    times_s = np.array(block.device_time_s, np.float64)
    if not (values.size or times_s.size):
        return None
    if values.shape[1:] != (channels,) or times_s.shape != (len(values),):
        raise UnfitError(f"a block needs values of shape (n, {channels}), and n times")
    if not np.isfinite(times_s).all() or (np.diff(times_s) < 0).any():
        raise UnfitError("a block's `device_time_s` has to be finite and rising")
    rate_hz, t_read = float(block.rate_hz), float(block.t_read)
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise UnfitError(f"a block's `rate_hz` has to be {RATES_HZ[0]:g} to {RATES_HZ[1]:g}")
    if times_s[-1] - times_s[0] > _SPREAD * (len(times_s) - 1) / rate_hz + _SPREAD_S:
        raise UnfitError("a block's `device_time_s` has to be in seconds, and to fit its `rate_hz`")
    if not -1.0 < time.perf_counter() - t_read < _OLDEST_READ_S:
        raise UnfitError("a block's `t_read` has to come from time.perf_counter()")
    lost, clipped = operator.index(block.lost), operator.index(block.clipped)
    if not (0 <= lost <= _MOST_LOST and 0 <= clipped <= len(values)):
        raise UnfitError("a block's `lost` and `clipped` have to count samples")
    return Block(values, times_s, rate_hz, t_read, lost, bool(block.restarted), clipped)


def plain_values(value: object) -> Any:
    """As both JSON and msgpack hold it, for the status and recordings. Raises if they cannot."""
    plain = msgspec.json.decode(msgspec.json.encode(value, enc_hook=_from_numpy))
    msgspec.msgpack.encode(plain)
    return plain


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise UnfitError(f"it gave a {type(value).__name__} where only numbers and text can go")
