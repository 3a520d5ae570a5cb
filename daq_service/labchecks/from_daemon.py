"""Takes from the raw topics of a running daemon, which keeps its devices."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

import msgspec

from daq_service.client import Client
from daq_service.config import Config, NetworkConfig
from daq_service.errors import InputError, NoAnswerError, RefusedError
from daq_service.labchecks.guided import SETTLE_S, guide
from daq_service.labchecks.inflow import Inflow, TrialRunningError, from_daemon
from daq_service.labchecks.routines import Step
from daq_service.labchecks.take import Take
from daq_service.wire.control import Endpoint, ask, daemon_config
from drivers.source import Warn

_PROBE_S = 1.0


def running_config(network: NetworkConfig) -> Config | None:
    """The settings of the live daemon at this address, or None if there is none."""
    control = Endpoint(network.control, network.keys, network.client_key)
    try:
        if ask(control, "status", {}, _PROBE_S)["mode"] != "live":
            return None
    except NoAnswerError:
        return None
    return daemon_config(network)


def measure(
    names: Sequence[str],
    steps: list[Step],
    config: Config,
    ask: Callable[[Step], None],
    warn: Warn,
    sensors_m: Sequence[float] = (),
) -> Iterator[Take]:
    """A take for each step, from the plate and then the IMUs of these ``names``.

    A simulated rig is shown each step's equipment, with the IMUs at ``sensors_m`` along the rod.
    """
    plate, inflows = names[0], {name: Inflow() for name in names}
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(from_daemon(inflows, config.network))
        for name in names:
            _require_free(client, name)

        def show(step: Step) -> None:
            ask(step)
            _require_free(client, plate)
            if config.plate.driver == "sim":
                on_rod = dict(zip(names[1:], sensors_m, strict=True))
                shown = {"prop": msgspec.to_builtins(step.prop), "sensors_m": on_rod}
                client.command("simulate", equipment=shown | {"plate": plate})
                time.sleep(SETTLE_S)

        def tare() -> None:
            try:
                client.command("tare", device=plate)
            except RefusedError as refusal:
                raise InputError(f"The check begins with a tare, which failed. {refusal}") from None

        if config.plate.driver == "sim":
            stack.callback(client.command, "simulate", equipment={})
        yield from guide(list(inflows.values()), tare, steps, config, show, warn)


def _require_free(client: Client, name: str) -> None:
    status = client.status()
    if status["trial"]:
        raise TrialRunningError
    if (device := status["devices"][name])["state"] != "running":
        raise InputError(f"{name} is {device['state']}. {device['problem'] or 'Check its cable.'}")
