"""`daq reference`: tables of what is usual."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec

from daq_service.analysis.settings import Settings
from daq_service.analysis.sources import source_label
from daq_service.analysis.study import Study
from daq_service.analysis.usual.reference import (
    PERCENTS,
    SUFFIX,
    Reference,
    build_norms,
    find_reference,
)
from daq_service.cli.analysis_options import analysis_options, refuse_existing
from daq_service.cli.common import echo_json, json_option, warn
from daq_service.cli.reading import reading_options
from daq_service.cli.study_folder import columns
from daq_service.cli.study_options import choice_options, gather_results
from daq_service.errors import InputError
from daq_service.methods.metrics.catalogue import BUILT_IN, metric_named
from daq_service.storage.formats import ReadOptions
from daq_service.study.plain_files import checked_label, checked_text, save

_FEW_FOR_TAILS = 40


@click.group()
def reference_command() -> None:
    """Build or show a table of usual values. A report compares a subject with it."""


@reference_command.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=click.Path())
@click.option("--out", required=True, type=click.Path(path_type=Path), help=f"A new NAME{SUFFIX}.")
@click.option("--name", help="What a report calls it. By default the file's name.")
@click.option("--credit", default="", help="Whose data it is.")
@click.option("--limits", default="", help="Who the subjects were, and what a reader must know.")
@click.option(
    "--age-limit",
    "age_limits",
    multiple=True,
    type=click.IntRange(1, 120),
    help="The age at which a further age group begins. Repeatable.",
)
@json_option
@choice_options
@analysis_options
@reading_options
def build(
    paths: tuple[str, ...],
    out: Path,
    name: str | None,
    credit: str,
    limits: str,
    age_limits: tuple[int, ...],
    as_json: bool,
    study: Study,
    settings: Settings,
    jobs: int | None,
    read_options: ReadOptions,
) -> None:
    """Make a table from the trials that count, or from a table of `daq analyze`.

    Reports use it by themselves if it lies in the study's folder.
    """
    stem = out.name.removesuffix(".json").removesuffix(".reference")
    refuse_existing(out := out.with_name(stem + SUFFIX))
    name = checked_label(name or stem, "name")
    if settings.lowpass_hz == "auto" or settings.preset == "pezzack":
        raise InputError("A reference needs one filter for all its trials. Give --lowpass in Hz.")
    results, errors = gather_results(paths, study, settings, read_options, jobs)
    chosen = study.choose(results)
    chosen.require_any()
    norms, notes = build_norms(
        chosen.results, study.names_for(chosen.results), sorted({*age_limits})
    )
    if not norms:
        raise InputError(" ".join(["There are too few subjects for a reference.", *notes[:4]]))
    if files := {row["file"] for row in chosen.left_out}:
        notes.append(f"Files that do not count: {len(files)}. `daq compare --full` says why.")
    if (fewest := min(norm.subjects for norm in norms)) < _FEW_FOR_TAILS:
        notes.append(f"With {fewest} subjects, the 5th and 95th percentiles are rough.")
    for note in notes:
        warn(note)
    # A table of results does not name its options, but it does say what they did.
    cutoffs = {norm.treatment.lowpass_hz for norm in norms}
    stated = cutoffs.pop() if len(cutoffs) == 1 and settings.preset == "default" else None
    reference = Reference(
        name=name,
        credit=checked_text(credit, "credit"),
        limits=checked_text(limits, "text on its limits"),
        preset=settings.preset,
        lowpass_hz=stated if settings.lowpass_hz is None else settings.lowpass_hz,
        norms=norms,
    )
    save(out, reference)
    if as_json:
        echo_json({"file": str(out), **msgspec.to_builtins(reference)})
    else:
        click.echo(f"Wrote {out}: {len(norms)} norms. `daq reference show` prints them.")
    if errors:
        sys.exit(1)


@reference_command.command()
@click.argument("table", default="bds")
@json_option
def show(table: str, as_json: bool) -> None:
    """Print TABLE: a file, or by default the shipped one, bds."""
    reference = find_reference(table)
    if as_json:
        echo_json(msgspec.to_builtins(reference) | {"percents": PERCENTS})
    else:
        click.echo("\n".join(_lines(reference)))


def _title(source: str, metric: str) -> str:
    """A table is a plain file, and may name a metric that this release does not have."""
    measure = metric_named(metric).label_with_unit if metric in BUILT_IN else metric
    return f"{measure} of the {source_label(source)}"


def _lines(reference: Reference) -> Iterator[str]:
    about = (reference.name, reference.credit, reference.limits, *reference.cautions.values())
    yield from columns([[text] for text in dict.fromkeys(about) if text])
    head = ("condition", "ages", "n", "trials", "p5", "p50", "p95", "ICC", "MDC95", "factor")
    for source, metric in dict.fromkeys((norm.source, norm.metric) for norm in reference.norms):
        rows = []
        for norm in (n for n in reference.norms if (n.source, n.metric) == (source, metric)):
            table, noise = norm.percentiles[-1], norm.noise
            figures = [table[0], table[len(table) // 2], table[-1]]
            retest = (noise.icc21, noise.mdc95, noise.mdc95_factor) if noise else (None,) * 3
            rows.append(
                [
                    norm.condition,
                    "{} to {}".format(*norm.ages) if norm.ages else "any",
                    str(norm.subjects),
                    f"{len(norm.percentiles)} × {norm.treatment.window_in_words}",
                    *("-" if v is None else f"{v:.4g}" for v in (*figures, *retest)),
                ]
            )
        yield from ("", _title(source, metric), *columns([head, *rows]))
    between = {norm.noise.between for norm in reference.norms if norm.noise}
    yield "\nThe percentiles are of each subject's mean of these trials."
    if between:
        what = {"repeats": "single trials on one day", "visits": "visits"}
        compared = " or ".join(what[one] for one in sorted(between))
        yield f"ICC(2,1), MDC95 and its factor compare {compared}."
