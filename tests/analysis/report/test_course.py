"""A subject's course. Each trial's sway is a circle of known speed, so its values are known."""

import itertools
import math
import re

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from msgspec.structs import replace

from daq_service.analysis import results as analysis
from daq_service.analysis.choosing.treatment import Treatment
from daq_service.analysis.report.course_figure import Size, draw_course, time_axis
from daq_service.analysis.report.course_section import CourseSection
from daq_service.analysis.trial_result import trial_result
from daq_service.analysis.usual.course import (
    Course,
    CourseVisit,
    Line,
    Point,
    course_of_subject,
)
from daq_service.analysis.usual.reference import find_reference
from daq_service.analysis.usual.standing import Change
from daq_service.storage.result_file import result_path, write_result
from daq_service.study.index import StudyIndex
from daq_service.study.plain_files import save
from daq_service.study.visit import Held
from tests.storage.made_recordings import RIG, make
from tests.study.made_study import APRIL, MARCH, MCTSIB, SPEED, run

FIRM, JANUARY, MAY = MCTSIB[0], "2026-01-05", "2026-05-04"
FACTOR = 1.648
"""The BDS's for the mean velocity of single trials with eyes open on firm ground, from age 60."""
PRINTED = Size(7.0, 0.5, most_columns=7)


def course_in(lab, source=""):
    return course_of_subject("S01", StudyIndex(lab.folder).snapshot().trials(codes=["S01"]), source)


def speeds(line):
    return [round(point.values.get(SPEED, 0.0), 1) for point in line.points]


def notes(course):
    return " ".join(CourseSection(course).notes())


def drawn(course, size=PRINTED):
    figure = Figure(figsize=(size.width_in, 1))
    draw_course(figure, course, size)
    return figure


def test_the_band_lies_about_the_first_visit_and_is_that_of_the_change(lab, report):
    lab.set("S01", "--birth-year", 1956)
    for day, own in ((JANUARY, [10]), (MARCH, [16]), (APRIL, [15, 16, 17])):
        for speed in own:
            lab.trial(condition=FIRM, speed=speed, planned_s=60, day=day)
    course = course_in(lab)
    (line,) = course.lines
    assert speeds(line) == [10, 16, 16]
    # The mean of three trials is less noisy, so the same change is now more than noise.
    narrower = FACTOR ** math.sqrt((1 + 1 / 3) / 2)
    bands = [(10 / FACTOR, 10 * FACTOR), (10 / narrower, 10 * narrower)]
    for point, band in zip(line.points[1:], bands, strict=True):
        assert point.changes[SPEED].noise_band == pytest.approx(band, rel=1e-3)

    axes = drawn(course).axes[0]
    outline = axes.collections[0].get_paths()[0].vertices
    assert sorted(set(outline[:, 1])) == pytest.approx(sorted(sum(bands, ())), rel=1e-3)
    dots = {mark.get_marker(): mark.get_ydata() for mark in axes.lines}
    assert dots["o"] == pytest.approx([10, 16], rel=1e-3)
    assert dots["D"] == pytest.approx([16], rel=1e-3)

    page = report(lab.folder, "--since", "first")
    assert page.rows(f"Change since {JANUARY}")[FIRM][2:5] == ["10.0", "+60 % *", "+50 %"]
    assert "Course over 3 visits" in page.headings
    assert page.first.count("from repeats on one day") == 1


def test_the_notes_say_which_conditions_have_another_filter_or_no_band(lab):
    lab.set("S01", "--birth-year", 1956)
    for day in (MARCH, APRIL):
        lab.trial(condition=FIRM, planned_s=60, day=day)
        lab.trial(condition="one leg", day=day)
    course = course_in(lab)
    assert [line.refiltered_hz for line in course.lines] == [10.0, None]
    assert "for “eyes open, firm” are low-passed at 10 Hz" in next(
        CourseSection(course).filter_notes()
    )
    assert "No band is drawn for “one leg”" in notes(course)
    assert [len(axes.collections) for axes in drawn(course).axes] == [1, 1, 0, 0]


def test_a_value_with_the_references_filter_is_that_of_a_whole_analysis(record, lab):
    paths = [record(visit, condition=FIRM, visit=visit, seed=k) for k, visit in enumerate("ab")]
    lab.folder, shipped = paths[0].parent, find_reference("bds")
    norms = [replace(n, ages=None, treatment=Treatment(0, 12, 100, 2)) for n in shipped.norms]
    save(lab.folder / "ours.reference.json", replace(shipped, lowpass_hz=2, norms=norms))
    (line,) = course_in(lab).lines
    for path, point in zip(paths, line.points, strict=True):
        at_2_hz = run("analyze", path, "--lowpass", 2, "--json").json[0]["metrics"][SPEED]
        assert point.values[SPEED] == at_2_hz
        assert at_2_hz < 0.99 * run("analyze", path, "--json").json[0]["metrics"][SPEED]


def test_only_what_counts_is_in_it_and_a_fall_gives_its_time(lab):
    lab.trial(speed=10, day=JANUARY)
    run("trial", "amend", lab.trial(speed=50, day=JANUARY), "--exclude", "talked")
    lab.trial(speed=20, day=MARCH, redo_of=lab.trial(speed=60, day=MARCH))
    lab.trial(speed=70, day=MARCH, bad=True)
    lab.trial(fell_s=3, day=APRIL), lab.trial(fell_s=6, day=APRIL)
    lab.trial(speed=80, stopped_s=2, day=MAY)
    lab.trial("S02", speed=90, day=MAY)
    course = course_in(lab)
    assert [visit.name for visit in course.visits] == [JANUARY, MARCH, APRIL]
    (line,) = course.lines
    assert speeds(line) == [10, 20, 0]
    assert [point.held for point in line.points] == [Held(12, 1, 0)] * 2 + [Held(4.5, 2, 2)]
    times = drawn(course).axes[0]
    assert [list(mark.get_ydata()) for mark in times.lines] == [[12, 12, 4.5], [12, 12], [4.5]]


@pytest.mark.parametrize(
    ("other", "why"),
    [
        ({"planned_s": 20}, "differ in duration"),
        ({"planned_s": 20, "fell_s": 5}, "differ in duration"),
        ({"feedback": {"shown": True}}, "had feedback"),
    ],
)
def test_an_unlike_visit_is_named_and_not_drawn(lab, other, why):
    lab.trial(speed=40, day=JANUARY, visit="baseline", **other)
    lab.trial(speed=10, day=MARCH), lab.trial(speed=12, day=APRIL)
    course = course_in(lab)
    (line,) = course.lines
    assert speeds(line) == [10, 12]
    assert line.points[1].changes[SPEED].before == pytest.approx(10, rel=0.01)
    assert "“eyes open” at “baseline”" in notes(course) and why in notes(course)
    assert "Only one visit" not in notes(course)


def test_visits_with_another_filter_are_not_joined(record, lab, report):
    first = record("a", visit="pre", plate={"lowpass_hz": 5})
    record("b", visit="post")
    page = report(first.parent)
    assert "at “pre”. The trials were filtered differently." in page.first
    assert "Course over" not in page.text() and "Sway seen from above" in page.first
    assert "Course over 2 visits" in report(first.parent, "--lowpass", 5).headings


def test_earlier_tasks_keep_a_course_of_their_own(lab, report):
    for day, planned_s in ((JANUARY, 20), (MARCH, 20), (APRIL, 12), (MAY, 12)):
        lab.trial(day=day, planned_s=planned_s)
    lab.trial(condition="one leg", day=MARCH)
    course = course_in(lab)
    assert {line.label: [point.visit for point in line.points] for line in course.lines} == {
        "eyes open (12 s)": [2, 3],
        "eyes open (20 s)": [0, 1],
    }
    assert "Only one visit had “one leg”." in notes(course)
    assert "one leg" not in report(lab.folder).first


def test_one_foot_is_not_set_beside_the_whole_body(lab):
    lab.trial(day=MARCH)
    for day in (APRIL, MAY):
        make(lab.folder / "S01" / f"{day}.mcap", RIG, seconds=12, started=f"{day}T10:00:00.000")
    assert course_in(lab, "unknown").source == "net"
    assert "under one foot" in notes(course_in(lab, "plate"))


def test_a_report_is_not_changed_by_later_visits(lab, report):
    def first_page(*words):
        html = report(*words, "--no-trial-pages", figures=True).html
        sheet = html[html.index('id="first-page"') : html.index("Sway seen from above")]
        # Matplotlib's ids are random.
        return re.sub(r'(id="|#)[pm][0-9a-f]{10}', "", sheet)

    lab.trial(speed=10, day=JANUARY)
    march = [lab.trial(speed=20, day=MARCH) for _ in range(2)]
    before = first_page(*march)
    assert "Course over 2 visits" in before
    lab.trial(speed=90, day=APRIL)
    assert first_page(*march) == before
    assert "Course over 2 visits" in report(lab.folder, "--visit", MARCH).headings
    assert "comes with the second visit" in report(lab.folder, "--visit", JANUARY).first
    assert "Course" not in report(lab.folder, "--pool-visits").text()


def test_stored_results_save_the_analysis_and_give_the_same(record, lab, report, monkeypatch):
    lab.folder = record("a", condition=FIRM, visit="pre").parent
    paths = [lab.folder / "a.mcap", record("b", condition=FIRM, visit="post", seed=1)]
    lab.set("S01", "--birth-year", 1996)
    for path in paths:
        write_result(path, trial_result(path))
    lab.set("S01", "--birth-year", 1956)
    with monkeypatch.context() as patch:
        patch.setattr(analysis, "measure", None)
        stored = course_in(lab)
    assert stored.lines[0].points[1].changes[SPEED].factor == pytest.approx(FACTOR, rel=1e-3)
    # They are of the default filter, and so of no use for another.
    own = [paths[1], record("c", condition=FIRM, visit="post", seed=2)]
    assert "filtered differently" not in report(*own, "--lowpass", 2).first
    for path in (*paths, own[1]):
        result_path(path).unlink(missing_ok=True)
    own[1].unlink()
    assert course_in(lab) == stored


def test_a_trial_that_cannot_be_read_is_missed(lab):
    paths = [lab.trial(day=day) for day in (JANUARY, MARCH, APRIL)]
    trials = StudyIndex(lab.folder).snapshot().trials()
    paths[0].unlink()
    course = course_of_subject("S01", trials)
    assert len(course.visits) == 2
    assert "The course lacks 1 trial that could not be read." in notes(course)


def test_the_axis_is_time_and_visits_of_one_day_stay_apart():
    days = ["2026-01-01T09:00", "2026-01-11T09:00", "2026-02-10T09:00"]
    axis = time_axis([CourseVisit(f"v{n}", day) for n, day in enumerate(days)], 400, 500)
    first, second, last = axis.places
    assert (second - first) / (last - first) == pytest.approx(10 / 40)
    assert axis.labels[1] == "v1\n2026-01-11"

    days[1] = "2026-01-01T09:30"
    axis = time_axis([CourseVisit(f"v{n}", day) for n, day in enumerate(days)], 100, 500)
    assert axis.places[1] - axis.places[0] == pytest.approx(8)
    assert axis.labels == ["1", "2", "3"]
    assert "2: v1, 2026-01-01 09:30" in axis.key[0].replace("\xa0", " ")


@pytest.mark.parametrize(("tasks", "visits"), [(1, 2), (1, 20), (4, 2), (7, 3), (7, 20), (9, 5)])
def test_no_words_overlap_or_leave_the_figure(tasks, visits):
    points = [
        Point(at, Held(20, 2, 1), {SPEED: 9000 + at}, {SPEED: Change(9000, 9000 + at, factor=2)})
        for at in range(visits)
    ]
    course = Course(
        source="plate",
        source_kind="plate",
        metrics=[SPEED],
        visits=[
            CourseVisit(f"week {n}", f"2026-{1 + n // 2:02}-01T09:{n:02}") for n in range(visits)
        ],
        lines=[Line(f"eyes closed, feet together {n}", points, None) for n in range(tasks)],
        unlike=[],
        taken_once=[],
        unreadable=0,
    )
    figure = drawn(course)
    renderer, boxes, draw = FigureCanvasAgg(figure).get_renderer(), [], Text.draw

    def note_and_draw(text, renderer):
        if text.get_visible() and text.get_text():
            boxes.append((text.get_text(), text.get_window_extent(renderer).padded(-1)))
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", note_and_draw)
        figure.draw(renderer)
    assert len(figure.axes) == 2 * tasks and len(boxes) > 3 * tasks
    for words, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
    for (first, a), (second, b) in itertools.combinations(boxes, 2):
        assert not a.overlaps(b), (first, second)
