"""The options that every check has."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from daq_service.cli.common import json_option, rig_file, warn
from daq_service.cli.reading import reading_options
from daq_service.config import Config, load_without_plugins
from daq_service.config.calibration import calibration_of
from daq_service.errors import InputError
from daq_service.labchecks.bench import Bench, Operator, under_test
from daq_service.labchecks.from_daemon import running_config
from daq_service.labchecks.keeping import Keeper
from daq_service.labchecks.log import CheckLog
from daq_service.labchecks.routines import Step
from daq_service.storage.formats import ReadOptions

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class Between(click.FloatRange):
    """A range that refuses NaN as well."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number.", param, ctx) if math.isnan(number) else number


@dataclass(frozen=True)
class Caller:
    """As the object of click's context, it stands in for the terminal and its configuration."""

    config: Config
    operator: Operator


class _Terminal:
    def plan(self, steps: list[Step]) -> None:
        """Each step says where it is in the order."""

    def instruct(self, step: Step) -> None:
        self.tell(f"\n{step.name}, {step.seconds:g} s. {step.instruction}")

    def tell(self, text: str) -> None:
        click.echo(text, err=True)

    def warn(self, text: str) -> None:
        warn(text)

    def wait(self) -> None:
        click.prompt("Then press Enter", "", show_default=False, prompt_suffix=".", err=True)
        self.tell("Measuring...")


def bench_options(*faults: str) -> Decorator:
    """Add the options that every check has, and pass them on as ``bench``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(
            files: tuple[Path, ...],
            read_options: ReadOptions,
            as_json: bool,
            plot: Path | None,
            simulate: bool = False,
            fault: str | None = None,
            devices: tuple[str, ...] = (),
            **values: Any,
        ) -> None:
            if files and (simulate or fault):
                raise click.UsageError("Give files or --simulate, not both.")
            if fault and not simulate:
                raise click.UsageError("--fault needs --simulate.")
            _require_new_plot(plot)
            context = click.get_current_context()
            caller = context.find_object(Caller)
            if caller is None:
                caller = Caller(
                    load_without_plugins(rig_file(read_options.config_path)), _Terminal()
                )
            rig, operator = caller.config, caller.operator
            measures = faults and not (files or simulate or values.get("amplitude_v"))
            running = running_config(rig.network) if measures else None
            if running and read_options.config_path and _checkable(running) != _checkable(rig):
                warn("The daemon runs with other settings than this file's, and those are checked.")
            config, names = under_test(rig := running or rig, devices)
            check = context.command.name or ""
            bench = Bench(
                config=config,
                names=names,
                rig=rig,
                through_daemon=running is not None,
                files=files,
                read_options=read_options,
                simulate=simulate,
                fault=fault,
                keeper=Keeper(check, rig.recording.directory, operator.warn, plot, names[0]),
                operator=operator,
            )
            uses_the_settings = measures or simulate or (files and read_options.config_path)
            with _naming_slips(bench) if faults and uses_the_settings else nullcontext():
                command(bench, **values)

        path = click.Path(path_type=Path)
        options = [click.argument("files", nargs=-1, type=path)]
        if faults:
            options += [
                click.option("--simulate", is_flag=True, help="Try it on the simulator, at once."),
                click.option("--fault", type=click.Choice(faults), help="A fault to simulate."),
                click.option(
                    "--device",
                    "devices",
                    multiple=True,
                    metavar="NAME",
                    help="Which plate, and which IMUs from the rod's tip up. Repeatable.",
                ),
            ]
        options += [
            click.option("--plot", type=path, help="A new .png, .svg or .pdf for the plot.")
        ]
        decorated = reading_options(wrapper)
        for option in reversed([*options, json_option]):
            decorated = option(decorated)
        return decorated

    return decorate


@contextmanager
def _naming_slips(bench: Bench) -> Iterator[None]:
    """With wrong sensitivities, a check would blame the weight or the amplifier."""
    name, rig = bench.names[0], bench.rig
    if name not in rig.active_plates:
        yield
        return
    checks = CheckLog(rig.recording.directory).of_plate(name, rig.active_plates[name])
    calibration = calibration_of(rig, name, checks)
    for slip in calibration.slips:
        bench.operator.warn(slip.text)
    try:
        yield
    except InputError as error:
        slip_text = calibration.wrong_forces
        if slip_text and slip_text not in str(error):
            raise InputError(f"{slip_text} With these settings the check fails: {error}") from None
        raise


def _checkable(config: Config) -> dict[str, object]:
    return {**config.active_plates, **config.active_imus}


def _require_new_plot(plot: Path | None) -> None:
    if plot is None:
        return
    if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot} has no known format. End it in .png, .svg or .pdf.")
    if plot.exists() or not plot.absolute().parent.is_dir():
        problem = "exists already" if plot.exists() else "is in a folder that does not exist"
        raise InputError(f"--plot {plot} {problem}. Choose another name.")
