"""Amending and undoing, through the routes and on the page."""

import json

import pytest
from playwright.sync_api import expect

from daq_service.dashboard.study_routes import StudyRoutes
from daq_service.study.amendments import amend, read_amendments
from daq_service.study.index import trial_at
from daq_service.study.subjects import find_subject
from tests.dashboard.served import Site
from tests.dashboard.test_study_routes import get, serving

FIRST, SECOND = "SO1/a.mcap", "SO1/b.mcap"
# The page's own buttons pass the trial as the list has it.
PRESS_TWICE = """async ([action, trial]) => {
  const amending = await import("/static/amending.js");
  window.pressed = Promise.all([amending[action](trial), amending[action](trial)]);
}"""


@pytest.fixture
def site(tmp_path, write_trial, monkeypatch):
    async def no_analysis(self, paths):
        pass

    monkeypatch.setattr(StudyRoutes, "_refresh", no_analysis)
    site = Site(tmp_path)
    for name, condition in ((FIRST, "firm"), (SECOND, "foam")):
        write_trial(site.recordings / name, "SO1", condition, height_m=1.0, visit="baseline")
    with serving(site):
        yield site


def test_an_undo_that_is_refused_for_one_trial_undoes_none(site):
    both = {name: {"visit": "pre"} for name in (FIRST, SECOND)}
    assert site.ask("/api/amend", body={"trials": both}).status == 200
    found = json.loads(site.ask("/api/undo/together", body={"id": FIRST, "number": 1}).text)
    assert [(one["id"], one["text"]) for one in found["amendments"]] == [
        (FIRST, "visit pre"),
        (SECOND, "visit pre"),
    ]
    assert site.ask("/api/undo", body={"ids": [SECOND]}).status == 200
    refused = site.ask("/api/undo", body={"ids": [*both], "numbers": dict.fromkeys(both, 1)})
    assert (refused.status, "undone already" in refused.text) == (422, True)
    assert trial_at(site.recordings / FIRST).visit == "pre"


def test_the_page_amends_and_undoes_what_it_shows(site, page):
    first, second, dialog = (
        site.recordings / FIRST,
        site.recordings / SECOND,
        page.locator("dialog"),
    )

    def shown():
        return get(site, "/api/trials", id=FIRST)["trials"][0]

    def press_twice(action, trial):
        page.evaluate(PRESS_TWICE, [action, trial])

    def finish():
        page.evaluate("window.pressed")

    page.goto(site.url)
    amend(first, subject="S01")
    press_twice("amend", shown())
    dialog.get_by_label("in this visit's 1 other trial too").check()
    expect(dialog.get_by_role("listitem")).to_contain_text(["subject S01"])
    dialog.get_by_label("Sensor height (m)").fill("0.9")
    expect(dialog.get_by_role("listitem")).to_contain_text(["subject S01; sensor height 0.9 m"])
    expect(dialog.get_by_label("Make it the subject's sensor height too")).not_to_be_checked()
    dialog.get_by_role("button", name="Save").click()
    finish()
    assert (trial_at(second).subject, trial_at(second).height_m) == ("S01", 0.9)
    assert find_subject(site.recordings, "S01") is None

    before_the_note = shown()
    amend(first, note="from the terminal")
    press_twice("undo", before_the_note)
    expect(dialog.get_by_role("listitem")).to_contain_text(["firm", "foam"])
    dialog.get_by_role("button", name="Undo in all 2").click()
    finish()
    assert [one.number for one in trial_at(first).standing_amendments] == [1, 3]
    assert trial_at(second).subject == "SO1"

    press_twice("confirmFall", shown() | {"stepped_off_s": 2.5})
    finish()
    expect(dialog).to_be_hidden()
    assert (trial_at(first).held_s, len(read_amendments(first))) == (2.5, 4)

    press_twice("amend", shown())
    dialog.get_by_label("Make it the subject's sensor height too").check()
    dialog.get_by_role("button", name="Save").click()
    finish()
    assert find_subject(site.recordings, "S01").height_m == 1.0
    assert page.errors == []

    press_twice("include", before_the_note)
    expect(dialog).to_contain_text("has been amended since it was shown")
