"""A technician's mistakes at the Set-up page, on the simulated rig."""

from playwright.sync_api import expect

from tests.daemon_process import DaemonProcess, free_port, wait_for, write_config
from tests.dashboard.setup_desk import SetupDesk

PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


def cell(page, name):
    return page.locator(f'[name="plate.{name}"]')


def test_an_edited_file_odd_values_and_pasted_numbers(page, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    config = write_config(tmp_path, network={"dashboard": address}, plate={"rate_hz": 100})
    setup = SetupDesk(page)
    with DaemonProcess(config) as daq:
        wait_for(lambda: "dashboard at" in daq.log or daq.process.poll() is not None)
        config.write_text(config.read_text().replace("[plate]", "[plate]\nb_mm = 250"))
        page.goto(f"http://{address}/setup")
        expect(setup.rig).to_contain_text("The file has been edited")
        expect(page.locator("#check-start")).to_be_disabled()
        setup.save()
        expect(setup.rig).not_to_contain_text("The file has been edited")
        assert daq.command("config")["config"]["plate"]["b_mm"] == 250

        setup.begin_weight_check(2000)
        expect(setup.result).to_contain_text("Mass of the weight: 2000")
        page.locator("details:has(#step-more) > summary").click()
        page.get_by_label("Usual height above the floor").fill("0,105")
        expect(page.locator("#settings")).to_contain_text("10.5 cm above the floor")

        cell(page, "sensitivity_mv_per_n.0").evaluate(PASTE, "Fx12 7,1\r\nFx34 7,2\r\n7,3; 7,4")
        expect(cell(page, "sensitivity_mv_per_n.3")).to_have_value("7,4")
        cell(page, "outputs").select_option("six")
        cell(page, "matrix.0.0").evaluate(PASTE, "Fx,1.5,0.1,0.2\nFy,0.3,1.6,0.4\n")
        expect(cell(page, "matrix.1.1")).to_have_value("1.6")
        expect(cell(page, "matrix.0.3")).to_have_value("")

        for name in ("matrix.0.0", "az0_mm"):
            cell(page, name).focus()
        field, bar = cell(page, "az0_mm").bounding_box(), page.locator("#saving").bounding_box()
        assert field["y"] + field["height"] <= bar["y"]
    assert page.errors == []
