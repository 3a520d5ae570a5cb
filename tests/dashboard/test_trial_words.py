import pytest

from daq_service.dashboard.trial_words import outcome_words
from daq_service.study.trial import StudyTrial, TrialOutcome


@pytest.mark.parametrize(
    ("outcome", "more", "words"),
    [
        ("completed", {"planned_s": 8.0}, "Stood for 8.0 s"),
        ("completed", {"planned_s": 8.0, "stepped_off_s": 3.24}, "Stepped off after 3.2 s"),
        ("lost_balance", {"stepped_off_s": 3.2, "lost_balance_s": 3.2}, "Lost balance after 3.2 s"),
        ("stopped", {}, "Stood for 8.0 s"),
        ("stopped", {"stepped_off_s": 3.2}, "Stepped off after 3.2 s"),
        ("stopped", {"planned_s": 30.0}, "Stopped after 8.0 s"),
        ("cut off", {}, "Cut off after 8.0 s"),
        ("failed", {}, "Ended after 8.0 s"),
    ],
)
def test_only_who_stood_to_the_end_is_said_to_have(outcome, more, words):
    trial = StudyTrial(id="a", outcome=TrialOutcome(outcome), duration_s=8.0, **more)
    assert outcome_words(trial) == words
