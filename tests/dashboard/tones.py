"""Hears the tones that a page sounds, by their pitch."""

from tests.daemon_process import wait_for

HEAR_TONES = """
window.heard = [];
OscillatorNode = class extends OscillatorNode {
  start(at) { heard.push(this.frequency.value); super.start(at); }
};"""
COUNT, START, END, ALARM = [660], [990], [784, 523], [1320, 880] * 3


def hear(page, tones):
    wait_for(lambda: len(page.evaluate("heard")) >= len(tones), "the tones")
    assert page.evaluate("heard.splice(0)") == tones
