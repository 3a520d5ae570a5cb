"""Runs `daq doctor` or `daq check` for Set-up, with the page in the terminal's place.

``daemon/setup/jobs.py`` starts it, and describes what the two say to each other.
"""

import _thread
import contextlib
import io
import json
import queue
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from daq_service.companion.lifeline import hold

if TYPE_CHECKING:
    import click

    from daq_service.config import Config
    from daq_service.labchecks.routines import Step

_DOCTOR_S = 5.0


class Page:
    """The operator of a lab check."""

    def __init__(self, answers: queue.SimpleQueue[bytes]) -> None:
        self._answers, self._out = answers, sys.stdout
        self._warnings: list[str] = []
        self._asked = 0

    def report(self, **changes: Any) -> None:
        from daq_service.daemon.setup.jobs import TOLD

        print(TOLD + json.dumps(changes), file=self._out, flush=True)

    def plan(self, steps: "list[Step]") -> None:
        self.report(steps=[_shown(step) for step in steps])

    def instruct(self, step: "Step") -> None:
        self.report(step=_shown(step))

    def tell(self, text: str) -> None:
        """These are about files and options, of which the page has none."""

    def warn(self, text: str) -> None:
        self._warnings.append(text)
        self.report(warnings=self._warnings)

    def wait(self) -> None:
        self._asked += 1
        self.report(state="waiting", asked=self._asked)
        while True:
            # An endless wait could not be cancelled.
            with contextlib.suppress(queue.Empty):
                self._answers.get(timeout=0.1)
                return


def main() -> None:
    answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def hear(line: bytes) -> None:
        from daq_service.daemon.setup.jobs import CANCEL

        if line.decode().strip() == CANCEL:
            _thread.interrupt_main()
        else:
            answers.put(line)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    page = Page(answers)
    with contextlib.suppress(KeyboardInterrupt):
        _work(json.loads(hold(hear)), page)


def _work(order: dict[str, Any], page: Page) -> None:
    import click

    from daq_service.config import config_from_dict
    from daq_service.errors import DaqError
    from drivers.errors import DriverError

    try:
        config = config_from_dict(order["config"])
        if order["kind"] == "doctor":
            result = _doctor(Path(order["path"]), config)
        else:
            result = _for_the_page(_check(order["arguments"], config, page), order["plate"], config)
    except click.BadParameter as error:
        page.report(state="failed", error=f"{_label_of(error.param, order)}: {error.message}")
    except click.ClickException as error:
        page.report(state="failed", error=error.format_message())
    except (DaqError, DriverError, OSError) as error:
        page.report(state="failed", error=str(error))
    else:
        page.report(state="done", result=result)


def _label_of(parameter: "click.Parameter | None", order: dict[str, Any]) -> str:
    """The page has a label where the terminal has a flag."""
    from daq_service.daemon.setup.jobs import CHECK_OPTIONS

    for option in CHECK_OPTIONS[order["arguments"][0]]:
        if parameter and f"--{option.flag}" in parameter.opts:
            return option.label
    return "A value"


def _doctor(path: Path, config: "Config") -> Any:
    from daq_service.doctor.examination import Examination
    from daq_service.doctor.report import report_fields

    examination = Examination(path if path.exists() else None, _DOCTOR_S, config)
    return report_fields(list(examination.run()))


def _check(arguments: list[str], config: "Config", page: Page) -> Any:
    import click

    from daq_service.cli.check import check_command
    from daq_service.cli.check_input import Caller

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        context = check_command.make_context("check", [*arguments, "--json"])
        context.obj = Caller(config, page)
        with context, contextlib.suppress(click.exceptions.Exit):
            check_command.invoke(context)
    return json.loads(printed.getvalue())


def _for_the_page(record: dict[str, Any], plate: str, config: "Config") -> dict[str, Any]:
    """With the name of its plot, and the settings that it corrects by their device."""
    from daq_service.daemon.setup.history import run_name

    corrections: dict[str, dict[str, Any]] = {}
    for cause in record["causes"]:
        if cause["correction"]:
            corrections[plate] = corrections.get(plate, {}) | cause["correction"]
        if cause["name"] == "offset" and "advised_delay_ms" in record:
            corrections[next(iter(config.active_imus))] = {"delay_ms": record["advised_delay_ms"]}
    run = run_name(Path(record["plot"]).parent) if record["plot"] else None
    return record | {"run": run, "corrections": corrections}


def _shown(step: "Step") -> dict[str, Any]:
    is_empty_plate = getattr(step.prop, "mass_kg", None) == 0
    place_mm = None if is_empty_plate else getattr(step.prop, "place_mm", None)
    return {
        "name": step.name,
        "instruction": step.instruction,
        "seconds": step.seconds,
        "place_mm": place_mm,
    }


if __name__ == "__main__":
    main()
