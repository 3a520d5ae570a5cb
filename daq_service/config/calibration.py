"""Whether a plate's settings have been proved right. A lab check belongs to its settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import Any, Literal

import msgspec

from daq_service.config.sections import Config, PlateConfig
from daq_service.config.slips import Slip, slips_of
from daq_service.findings import Code, Finding

# What lies between a load on the plate and its number.
_CHECKED_KEYS = (
    *("device", "channels", "range_lines", "sensitivity_mv_per_n", "matrix"),
    *("a_mm", "b_mm", "az0_mm", "ax0_mm", "ay0_mm", "facing_deg", "cop_correction"),
)
# No other check sees both the gain and the distances along both axes.
_PROOF = "weight"
# A change to these cannot have mended what the check found.
_UNSEEN_KEYS = {"weight": {"device", "az0_mm"}, "rod": {"device", "facing_deg"}}
_AGAIN = "in Set-up or with `daq check {}`"


class CalibrationState(StrEnum):
    UNCHECKED = auto()
    PASSED = auto()
    FAILED = auto()
    CHANGED = auto()


Level = Literal["good", "check", "bad", "none"]
_LEVELS: dict[CalibrationState, Level] = {
    CalibrationState.UNCHECKED: "check",
    CalibrationState.PASSED: "good",
    CalibrationState.FAILED: "bad",
    CalibrationState.CHANGED: "check",
}


class PastCheck(msgspec.Struct, frozen=True):
    """One run of a lab check on a plate."""

    check: str
    date: str
    passed: bool
    settings: dict[str, Any] | None = None
    """``checked_settings`` of the plate. None if they are not known."""


@dataclass(frozen=True)
class Calibration:
    state: CalibrationState
    level: Level
    """How grave the state is. It is "none" for a plate that needs no check."""
    text: str
    """The state in sentences, with the remedy."""
    slips: tuple[Slip, ...]
    """Without those that a passed check has proved to be right after all."""
    findings: tuple[Finding, ...]
    """What a trial on this plate gets."""

    @property
    def spoilers(self) -> list[str]:
        """What would make a trial's numbers wrong."""
        return [finding.text for finding in self.findings if finding.level == "bad"]

    @property
    def wrong_forces(self) -> str:
        """The slip that makes every message about newtons misleading, if there is one."""
        for slip in self.slips:
            if slip.key == "sensitivity_mv_per_n" and slip.level == "bad":
                return slip.text
        return ""


def checked_settings(plate: PlateConfig) -> dict[str, Any]:
    """As JSON gives them back, with lists for tuples."""
    values = {key: getattr(plate, key) for key in _CHECKED_KEYS}
    plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(values))
    return plain


def calibration_of(config: Config, name: str, checks: Sequence[PastCheck] | None) -> Calibration:
    """``checks`` are this plate's, the newest of each kind first. None if they cannot be read."""
    plate = config.named[name]
    assert isinstance(plate, PlateConfig)
    the_plate = "The plate" if name == "plate" else f'The plate "{name}"'
    runs_of: dict[str, list[PastCheck]] = {}
    for one in checks or ():
        runs_of.setdefault(one.check, []).append(one)
    standing = {kind: run for kind, runs in runs_of.items() if (run := _standing(plate, runs))}

    state, text = _state(plate, standing, runs_of.get(_PROOF, []), the_plate)
    if checks is None:
        text = f"{the_plate} is not known to be checked, since the recordings folder is away."
    level = _LEVELS[state]
    if state is CalibrationState.UNCHECKED and plate.driver != "ni":
        level = "none"
    if state is CalibrationState.PASSED and (doubts := _open_failures(runs_of, standing)):
        level, text = "check", " ".join([text, *doubts])

    # A simulated plate is built from its settings, so it passes with any.
    passed = [kind for kind, run in standing.items() if run.passed and plate.driver != "sim"]
    slips = [
        replace(slip, text=config.reworded(name, slip.text))
        for slip in slips_of(plate)
        if slip.seen_by not in passed
    ]
    findings = [Finding(slip.level, slip.text, name, Code.CALIBRATION) for slip in slips]
    if level in ("check", "bad"):
        findings.append(Finding(level, text, name, Code.CALIBRATION))
    return Calibration(state, level, text, tuple(slips), tuple(findings))


def changed_keys(plate: PlateConfig, settings: dict[str, Any]) -> list[str]:
    """A key that is newer than the check had its default then."""
    then = checked_settings(PlateConfig()) | settings
    return [key for key, value in checked_settings(plate).items() if value != then[key]]


def _standing(plate: PlateConfig, runs: list[PastCheck]) -> PastCheck | None:
    """Of one check's runs, the newest first: the one that speaks for these settings, if any."""
    # A failure with unknown settings stands until the check is repeated.
    if runs[0].settings is None and not runs[0].passed:
        return runs[0]
    other_settings_have_passed = False
    for run in runs:
        if run.settings is None:
            continue
        changed = set(changed_keys(plate, run.settings))
        if not run.passed:
            is_same_to_the_check = changed <= _UNSEEN_KEYS.get(run.check, set())
            if not changed or (is_same_to_the_check and not other_settings_have_passed):
                return run
        elif changed:
            other_settings_have_passed = True
        else:
            # Once other settings have passed, the rig is no longer the one that passed with these.
            return None if other_settings_have_passed else run
    return None


def _open_failures(
    runs_of: dict[str, list[PastCheck]], standing: dict[str, PastCheck]
) -> list[str]:
    """New settings may have mended what such a check found, or may have nothing to do with it."""
    return [
        f"But it failed the {kind} check of {newest.date[:10]}, with other settings. Repeat that "
        f"check, {_AGAIN.format(kind)}."
        for kind, (newest, *_) in runs_of.items()
        if kind not in standing and not newest.passed
    ]


def _state(
    plate: PlateConfig, standing: dict[str, PastCheck], weighings: list[PastCheck], the_plate: str
) -> tuple[CalibrationState, str]:
    for one in standing.values():
        if not one.passed:
            return CalibrationState.FAILED, (
                f"{the_plate} failed the {one.check} check of {one.date[:10]}. Mend what that "
                f"found, and check it again, {_AGAIN.format(one.check)}."
            )
    if proof := standing.get(_PROOF):
        text = f"{the_plate} passed the weight check of {proof.date[:10]} with these settings."
        if "rod" not in standing:
            text += " A weight cannot test the shear channels; the rod check does."
        return CalibrationState.PASSED, text
    for one in weighings:
        if one.passed and one.settings is not None:
            return CalibrationState.CHANGED, (
                f"{the_plate} has other settings than those with which it passed the weight check "
                f"of {one.date[:10]}: {', '.join(changed_keys(plate, one.settings))}. Check it "
                f"again, {_AGAIN.format(_PROOF)}."
            )
    return CalibrationState.UNCHECKED, (
        f"{the_plate} has not passed a weight check with its settings. Check it "
        f"{_AGAIN.format(_PROOF)}."
    )
