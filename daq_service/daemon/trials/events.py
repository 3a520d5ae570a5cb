"""What a trial's events and the status say of it. docs/programmer/wire-format.md lists the keys.

An event that has the key ``trial_id`` is about a person, and goes into no other trial's recording.
"""

from typing import Any

from msgspec import Struct, structs

from daq_service.storage.recording import Trial
from daq_service.wire.format import Fields, new_event


class AboutTrial(Struct, frozen=True):
    subject: str
    condition: str
    visit: str
    duration_s: float | None
    feedback: dict[str, Any] | None
    trial_id: str | None = None
    """None until it starts."""
    file: str | None = None

    @classmethod
    def of(cls, trial: Trial) -> "AboutTrial":
        return cls(trial.subject, trial.condition, trial.visit, trial.duration_s, trial.feedback)


class Armed(Struct, frozen=True):
    overridden: list[str]


class CountIn(Struct, frozen=True):
    left_s: float
    overridden: list[str]


class Cancelled(Struct, frozen=True):
    """With the parts of a refusal, if one ended the count-in."""

    problems: list[str]
    remedy: str


class Started(Struct, frozen=True):
    t_s: float
    first: dict[str, int]
    overridden: list[str]


class Ended(Struct, frozen=True):
    reason: str
    outcome: str
    stop: dict[str, int]
    held_s: float
    stepped_off_s: float | None
    waited: bool


class Answered(Struct, frozen=True):
    outcome: str
    held_s: float | None
    stepped_off_s: float | None


Details = Armed | CountIn | Cancelled | Started | Ended | Answered


def trial_event(
    kind: str, message: str, about: AboutTrial, details: Details | None = None
) -> Fields:
    more = structs.asdict(details) if details else {}
    return new_event(kind, message, **more, **structs.asdict(about))
