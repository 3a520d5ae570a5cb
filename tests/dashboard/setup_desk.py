"""A technician at the Set-up page."""

import re

from playwright.sync_api import expect

OUTPUTS = ("Fx12", "Fx34", "Fy14", "Fy23", "Fz1", "Fz2", "Fz3", "Fz4")


class SetupDesk:
    def __init__(self, page):
        self.page = page
        self.certificate = page.locator("#step-certificate")
        self.rig, self.result = page.locator("#rig-lines"), page.locator("#check-result")

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def section(self, number):
        return self.page.locator("section", has=self.page.locator("h2", has_text=number))

    def choose_devices(self):
        self.press("Use for Plate")
        self.press("Listen for IMU")
        expect(self.page.locator("#listening")).to_contain_text("speaks")

    def copy_sensitivities(self, values):
        """With decimal commas, as a German certificate has them."""
        for label, value in zip(OUTPUTS, values, strict=True):
            self.certificate.get_by_label(label).fill(f"{value:g}".replace(".", ","))

    def save(self):
        self.press("Save and start")
        expect(self.page.locator("#save-note")).to_contain_text("Saved.")

    def begin_weight_check(self, kg):
        self.page.get_by_label("Mass of the weight (kg)").fill(f"{kg:g}".replace(".", ","))
        self.press("Start the check")

    def carry_the_weight(self, lab, kg, at_point=lambda number: None):
        """Does what each step's words say."""
        for number, name in enumerate(["Zero", *(f"Point {n} of 5" for n in range(1, 6))]):
            expect(self.page.locator("#check-step")).to_have_text(name)
            expect(self.page.locator("#check-go")).to_be_enabled()
            words = self.page.locator("#check-instruction").inner_text()
            lab.put(0 if "everything off" in words else kg, *_place(words))
            at_point(number)
            self.press("Measure")
        expect(self.result).to_contain_text("the check")
        lab.clear()


def _place(words):
    found = re.search(r"(\d+) mm (forward|back) and (\d+) mm (right|left)", words)
    if not found:
        return 0, 0
    signs = {"forward": 1, "back": -1, "right": 1, "left": -1}
    return int(found[1]) * signs[found[2]], int(found[3]) * signs[found[4]]
