"""A trial that does not count says so, with its reason, wherever a report lists it."""

import shutil

import pytest

from tests.study.made_study import APRIL, CONFIG, MARCH, MCTSIB, End, Trial, run, write_trial
from tests.study.made_study import circling_volts as volts


def step(lab, run_number, condition, attempt=1, fell_s=None):
    place = {"name": "mctsib", "repeat": 1, "attempt": attempt, "run_number": run_number}
    trial = Trial("S01", condition, duration_s=12, protocol=place | {"run": f"r{run_number}"})
    end = End("stopped", outcome="lost_balance") if fell_s else End("completed")
    path, started = lab.place("S01", condition, MARCH)
    return write_trial(path, CONFIG, {"plate": volts(10, fell_s or 12)}, trial, started, end)


def reasons_in_the_list(page):
    """By each trial's number as it is shown: the line below it, if there is one."""
    section = next(s for s in page.root.iter("section") if s.findtext("h2") == "Trials")
    reasons = {}
    for row in section.iterfind(".//tbody/tr"):
        cells = [" ".join("".join(cell.itertext()).split()) for cell in row]
        if cells[0]:
            number = cells[0]
        reasons[number] = "" if cells[0] else cells[1]
    return reasons


@pytest.mark.parametrize("comparison", [False, True])
def test_each_kind_is_marked_in_an_earlier_visit(lab, report, comparison):
    step(lab, 1, MCTSIB[0])
    step(lab, 1, MCTSIB[1], fell_s=4)
    step(lab, 2, MCTSIB[0])
    step(lab, 2, MCTSIB[1], fell_s=5)
    run("trial", "amend", lab.trial(), "--exclude", "talked")
    lab.trial(stopped_s=3)
    lab.trial(bad=True)
    copied = lab.trial()
    shutil.copy(copied, copied.with_name("second.mcap"))
    for condition in (*MCTSIB[:2], "eyes open"):
        lab.trial(condition=condition, day=APRIL)
    if comparison:
        lab.trial("S02", day=APRIL)
    page = report(lab.folder, "--trial-pages")
    expected = {
        "1 *": "Not counted. It was taken again as trial 3.",
        "2 *": "Not counted. It was taken again as trial 4.",
        "3": "",
        "4 *": "Its time counts, and its sway does not. Balance was lost after 5.0 s, so its "
        "result is the time held, not sway.",
        "5 *": "Not counted. It was excluded: talked.",
        "6 *": "Not counted. It was stopped after 3.0 s of the planned 12 s.",
        "7 *": "Not counted. Its data is bad.",
        "8": "",
        "9 *": "Not counted. It is the same trial as trial 8.",
        "10": "",
    }
    listed = reasons_in_the_list(page)
    assert {number: listed.get(number) for number in expected} == expected
    for number, words in ((1, "again as trial 3"), (5, "excluded: talked"), (9, "same trial")):
        assert words in page.text(f".//*[@id='trial-{number}']")
        assert words in page.text(".//div[@class='whole finding']")
    assert "Left out" not in page.text(".//*[@id='trial-3']")
    # The first page is about the latest visit.
    assert "Not counted" not in page.first


def test_a_trial_that_was_taken_in_is_not_marked(lab, report):
    run("trial", "amend", lab.trial(), "--exclude", "talked")
    lab.trial(day=APRIL)
    assert reasons_in_the_list(report(lab.folder, "--include", "excluded")) == {"1": "", "2": ""}
