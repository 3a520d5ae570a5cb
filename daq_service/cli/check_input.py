"""The options that every check has."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from daq_service.cli.common import json_option, rig_file, warn
from daq_service.cli.reading import reading_options
from daq_service.config import load_config
from daq_service.errors import InputError
from daq_service.labchecks.bench import Bench, under_test
from daq_service.labchecks.from_daemon import running_config
from daq_service.labchecks.keeping import Keeper
from daq_service.storage.formats import ReadOptions

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class Between(click.FloatRange):
    """A range that refuses NaN as well."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return self.fail("nan is not a number.", param, ctx) if math.isnan(number) else number


class _Terminal:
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
            rig = load_config(rig_file(read_options.config_path))
            measures = faults and not (files or simulate or values.get("amplitude_v"))
            running = running_config(rig.network) if measures else None
            if running and read_options.config_path and running.devices != rig.devices:
                warn("The daemon runs with other settings than this file's, and those are checked.")
            config, names = under_test(rig := running or rig, devices)
            check = click.get_current_context().command.name or ""
            bench = Bench(
                config=config,
                names=names,
                rig=rig,
                through_daemon=running is not None,
                files=files,
                read_options=read_options,
                simulate=simulate,
                fault=fault,
                keeper=Keeper(check, rig.recording.directory, warn, plot, names[0]),
                operator=_Terminal(),
            )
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


def _require_new_plot(plot: Path | None) -> None:
    if plot is None:
        return
    if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot} has no known format. End it in .png, .svg or .pdf.")
    if plot.exists() or not plot.absolute().parent.is_dir():
        problem = "exists already" if plot.exists() else "is in a folder that does not exist"
        raise InputError(f"--plot {plot} {problem}. Choose another name.")
