"""Opens the dashboard in the system's Chromium."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.daemon_process import PATIENCE_S

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LAPTOP = {"width": 1366, "height": 768}
SCREENS = ((1024, 768), (1280, 800), (1920, 1080), (768, 1024))


@contextlib.contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_S * 1000 / 2)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()
