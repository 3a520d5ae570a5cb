"""Makes this folder's pictures from the simulated rig: ``python -m docs.images.make``."""

import io
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from daq_service.study.subjects import set_subject
from tests.daemon_process import DaemonProcess, wait_for
from tests.dashboard.browser import LAPTOP, chromium
from tests.dashboard.desk import JUDGED, Desk, enter, press
from tests.dashboard.served import Site
from tests.dashboard.setup_desk import SetupDesk
from tests.fakes.stand_in_lab import CERTIFICATE, Lab

_FOLDER = Path(__file__).parent
_STEPS = ("quiet", "eyes_closed", "eyes_closed", "one_leg")
"""How the simulated body behaves in each of the mCTSIB's conditions."""


def _save(name: str, png: bytes) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
    picture.save(_FOLDER / f"{name}.png", optimize=True)


def _choose_subject(desk: Desk) -> None:
    page = desk.page
    enter(desk.form, {"Subject": "SO1"})
    page.locator("#protocol").select_option("mctsib")
    expect(page.locator("#subject-note")).to_contain_text("very like S01")
    _save("subject", page.locator("#setup").screenshot())
    press(page, "Use S01")
    enter(desk.form, {"Visit": "baseline", "Rest (s)": 0})
    press(page, "Begin protocol")


def _take_steps(desk: Desk, daemon: DaemonProcess) -> None:
    page = desk.page
    for number, behaviour in enumerate(_STEPS, 1):
        if number == 3:
            desk.tare()
            desk.step_on()
        daemon.command("simulate", behaviour=behaviour)
        page.wait_for_timeout(3000)
        desk.start(f"Start step {number}")
        expect(desk.headline).to_contain_text("Recording")
        if number == 1:
            page.wait_for_timeout(21_000)
            _save("live", page.screenshot())
            expect(desk.result.locator("svg")).to_have_count(2)
            expect(desk.result.locator(".verdict")).to_have_text(JUDGED)
            _save("result", desk.result.screenshot())
        expect(desk.headline).not_to_contain_text("Recording")


def _set_up(lab: Lab, setup: SetupDesk) -> None:
    page = setup.page
    setup.choose_devices()
    setup.copy_sensitivities([*CERTIFICATE[:5], 10 * CERTIFICATE[5], *CERTIFICATE[6:]])
    expect(setup.certificate).to_contain_text("out of line")
    _save("setup-certificate", setup.section("2.").screenshot())
    setup.press("Correct it")
    setup.save()
    setup.press("Tare")
    expect(page.locator("#toast")).to_contain_text("tared")
    lab.put(8, 230, 190)
    expect(page.locator("#signal-plate .lit")).to_be_visible()
    expect(page.locator("#toast")).to_be_empty()
    _save("setup-signals", page.locator("#signals").screenshot())

    def picture(point: int) -> None:
        if point == 3:
            _save("setup-weight", page.locator("#check-steps").screenshot())

    setup.begin_weight_check(20)
    setup.carry_the_weight(lab, 20, picture)


def _of_first_use() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        lab = Lab(folder)
        with lab.run() as daq:
            wait_for(lambda: "dashboard at" in daq.log)
            page = browser.new_context(viewport={"width": 900, "height": 1400}).new_page()
            page.goto(f"{lab.url}setup")
            _set_up(lab, SetupDesk(page))


def _of_a_visit() -> None:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        site = Site(Path(folder))
        set_subject(site.recordings, "S01", birth_year=1958, stature_m=1.75, height_m=1.0)
        with site.running() as daemon:
            page = browser.new_context(viewport=LAPTOP).new_page()
            desk = Desk(page, site.url)
            desk.wait_until_standing()
            _choose_subject(desk)
            _take_steps(desk, daemon)
            expect(page.locator("#summary svg")).to_have_count(len(_STEPS))
            _save("protocol", page.screenshot())
            page.goto(site.url + page.get_attribute("#visit-report", "href")[1:], timeout=0)
            page.set_viewport_size({"width": 860, "height": 1200})
            first = page.locator("#first-page").bounding_box()
            area = {"x": 0, "y": 0, "width": 860, "height": first["y"] + first["height"] + 10}
            _save("report", page.screenshot(clip=area, full_page=True))


if __name__ == "__main__":
    _of_first_use()
    _of_a_visit()
