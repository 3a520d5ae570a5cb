"""pytest loads this for every project on the PC, so it imports the rest only on use."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from daq_service.testing.clients import OwnClient, RigClient


@pytest.fixture
def daq_rig_config() -> str | Path | None:
    """Override this to give `daq_rig` a configuration file, such as one with two plates."""
    return None


@pytest.fixture
def daq_rig(
    tmp_path_factory: pytest.TempPathFactory, daq_rig_config: str | Path | None
) -> Iterator["RigClient"]:
    """A client of a simulated rig of its own, with a person standing on the plate.

    It has `gap()`, `dropout()` and `restart()` too.
    """
    from daq_service.testing.clients import simulated_rig_client

    with simulated_rig_client(tmp_path_factory.mktemp("daq-rig"), daq_rig_config) as client:
        yield client


@pytest.fixture
def daq_replay(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., "OwnClient"]]:
    """`daq_replay(path)` gives a client of a replay of its own, which drops no message.

    It takes `topics`, `speed`, `paused`, `start_s`, `end_s` and `config`.
    """
    from daq_service.testing.clients import replay_client

    with contextlib.ExitStack() as replays:

        def replay(path: str | Path, **options: Any) -> "OwnClient":
            folder = tmp_path_factory.mktemp("daq-replay")
            return replays.enter_context(replay_client(folder, path, **options))

        yield replay
