"""How commands reach the daemon."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daq_service.errors import RefusedError
from daq_service.wire.format import Fields


def ask_daemon(config_path: Path | None, command: str, /, **args: Any) -> Fields:
    # `daq trial list` shares a module with the commands that need these, and needs neither.
    from daq_service.config import load_without_plugins
    from daq_service.wire.control import Endpoint, ask

    network = load_without_plugins(config_path).network
    endpoint = Endpoint(network.control, network.keys, network.client_key)
    # An older daemon refuses an argument that it does not know, even with no value.
    given = {name: v for name, v in args.items() if v is not None and v is not False}
    result: Fields = ask(endpoint, command, given)
    return result


@contextlib.contextmanager
def naming_options() -> Iterator[None]:
    """The daemon's refusals suit the page as well. This adds what they mean in a terminal."""
    try:
        yield
    except RefusedError as refusal:
        if refusal.remedy == "restart":
            raise RefusedError(f"{refusal} --restart starts over.") from None
        if refusal.problems and "--force" not in str(refusal):
            raise RefusedError(f"{refusal} --force overrides this refusal.") from None
        raise
