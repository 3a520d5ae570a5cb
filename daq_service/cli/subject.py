"""`daq subject`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click
import msgspec

from daq_service.cli.common import config_option, echo_json, json_option, warn
from daq_service.cli.study_folder import columns, study_folder, warn_of_near_miss
from daq_service.study.identity import require_drive
from daq_service.study.index import StudyIndex
from daq_service.study.subjects import Subject, near_misses, set_subject
from daq_service.study.trial import in_taken_order

_FIELDS = {
    "birth-year": "birth_year",
    "sex": "sex",
    "stature": "stature_m",
    "height": "height_m",
    "group": "group",
}
_HEAD = ("subject", "born", "sex", "stature", "sensor height", "group")
_folder_option = click.option(
    "--folder", type=click.Path(path_type=Path), help="By default the recordings folder."
)


@click.group()
def subject_command() -> None:
    """Keep what is known of a subject. Use codes, and no names."""


@subject_command.command("set")
@click.argument("code")
@click.option("--birth-year", type=int, metavar="YEAR")
@click.option("--sex", metavar="female|male|other")
@click.option("--stature", "stature_m", type=float, metavar="M", help="The body's height.")
@click.option("--height", "height_m", type=float, metavar="M", help="The sensor's, for new trials.")
@click.option("--group", help="Such as patients or controls.")
@click.option("--forget", multiple=True, type=click.Choice(list(_FIELDS)), help="Repeatable.")
@_folder_option
@config_option
@json_option
def set_command(
    code: str,
    forget: tuple[str, ...],
    folder: Path | None,
    config_path: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Make the subject CODE, or change what is known of them."""
    folder = study_folder(folder, config_path, existing=False)
    snapshot = StudyIndex(folder).snapshot()
    warn_of_near_miss(snapshot, code)
    changes = {_FIELDS[name]: None for name in forget}
    changes |= {key: value for key, value in given.items() if value is not None}
    subject = set_subject(folder, code, **changes)
    if given["height_m"]:
        trials = snapshot.of_subject(subject.code)
        if any(trial.height_m != subject.height_m for trial in trials):
            warn(
                "Earlier trials keep their sensor height. `daq trial amend --height` corrects one."
            )
    if as_json:
        echo_json(msgspec.structs.asdict(subject))
    else:
        click.echo("\n".join(columns([_HEAD, _row(subject)])))


@subject_command.command("list")
@click.argument("where", metavar="[FOLDER]", required=False, type=click.Path(path_type=Path))
@_folder_option
@config_option
@json_option
def list_command(
    where: Path | None, folder: Path | None, config_path: Path | None, as_json: bool
) -> None:
    """The subjects, with their visits and how many trials they have."""
    given = where or folder
    folder = study_folder(given, config_path, existing=given is not None)
    snapshot = StudyIndex(folder).snapshot()
    snapshot.refuse_damaged_subjects()
    require_drive(folder)
    trials, subjects = in_taken_order(snapshot.trials()), snapshot.subjects
    counts = Counter(trial.subject for trial in trials)
    visits: dict[str, dict[str, None]] = {subject.code: {} for subject in subjects}
    for trial in trials:
        visits.get(trial.subject, {})[trial.visit] = None
    codes = list(visits)
    for at, code in enumerate(codes):
        for other in near_misses(code, codes[:at]):
            warn(f"{other} and {code} look alike. `daq trial amend --subject` corrects a slip.")
    if as_json:
        more = [{"visits": list(visits[code]), "trials": counts[code]} for code in codes]
        echo_json([msgspec.structs.asdict(s) | m for s, m in zip(subjects, more, strict=True)])
    elif subjects:
        rows = [[*_row(s), str(counts[s.code]), ", ".join(visits[s.code])] for s in subjects]
        click.echo("\n".join(columns([(*_HEAD, "trials", "visits"), *rows])))
    else:
        click.echo(f"There are no subjects in {folder}. `daq subject set CODE` makes one.")


def _row(subject: Subject) -> list[str]:
    metres = (f"{value:g} m" if value else "" for value in (subject.stature_m, subject.height_m))
    return [subject.code, str(subject.birth_year or ""), subject.sex, *metres, subject.group]
