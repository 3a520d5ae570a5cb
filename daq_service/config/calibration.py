"""Whether a plate's settings have been proved right. A lab check belongs to its settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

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
_AGAIN = "in Set-up or with `daq check {}`"


class CalibrationState(StrEnum):
    UNCHECKED = auto()
    PASSED = auto()
    FAILED = auto()
    CHANGED = auto()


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
    text: str
    """The state in sentences, with the remedy."""
    slips: tuple[Slip, ...]
    """Those that no check has shown to be none."""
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


def calibration_of(config: Config, name: str, checks: Sequence[PastCheck]) -> Calibration:
    """``checks`` are those of this plate, and the newest of each kind comes first."""
    plate = config.named[name]
    assert isinstance(plate, PlateConfig)
    standing = _standing(plate, checks)
    the_plate = "The plate" if name == "plate" else f'The plate "{name}"'
    state, text = _state(plate, standing, checks, the_plate)
    # A simulated plate is built from its settings, so it passes with any.
    passed = {one.check for one in standing if one.passed and plate.driver != "sim"}
    slips = [
        Slip(slip.key, slip.level, config.reworded(name, slip.text), slip.seen_by, slip.correction)
        for slip in slips_of(plate)
        if slip.seen_by not in passed
    ]
    findings = [Finding(slip.level, slip.text, name, Code.CALIBRATION) for slip in slips]
    never_checked = state is CalibrationState.UNCHECKED and plate.driver == "ni"
    if state is CalibrationState.FAILED:
        findings.append(Finding("bad", text, name, Code.CALIBRATION))
    elif state is CalibrationState.CHANGED or never_checked:
        findings.append(Finding("check", text, name, Code.CALIBRATION))
    return Calibration(state, text, tuple(slips), tuple(findings))


def changed_keys(plate: PlateConfig, settings: dict[str, Any]) -> list[str]:
    """A key that is newer than the check had its default then."""
    then = checked_settings(PlateConfig()) | settings
    return [key for key, value in checked_settings(plate).items() if value != then[key]]


def _standing(plate: PlateConfig, checks: Sequence[PastCheck]) -> list[PastCheck]:
    """Of each kind of check, the run that speaks for these settings, if there is one."""
    standing: dict[str, PastCheck] = {}
    repeated, overtaken = set(), set()
    for one in checks:
        if one.settings is None:
            # Such a failure stands until the check is repeated, and such a pass proves nothing.
            if not one.passed and one.check not in repeated:
                standing[one.check] = one
        elif changed_keys(plate, one.settings):
            if one.passed:
                overtaken.add(one.check)
        # Once other settings have passed, the rig is no longer the one that passed with these.
        elif not (one.passed and one.check in overtaken):
            standing.setdefault(one.check, one)
        repeated.add(one.check)
    return list(standing.values())


def _state(
    plate: PlateConfig, standing: list[PastCheck], checks: Sequence[PastCheck], the_plate: str
) -> tuple[CalibrationState, str]:
    for one in standing:
        if not one.passed:
            return CalibrationState.FAILED, (
                f"{the_plate} failed the {one.check} check of {one.date[:10]}. Mend what that "
                f"found, and check it again, {_AGAIN.format(one.check)}."
            )
    passed = {one.check: one for one in standing}
    if proof := passed.get(_PROOF):
        text = f"{the_plate} passed the weight check of {proof.date[:10]} with these settings."
        if "rod" not in passed:
            text += " A weight cannot test the shear channels; the rod check does."
        return CalibrationState.PASSED, text
    for one in checks:
        if one.check == _PROOF and one.passed and one.settings is not None:
            return CalibrationState.CHANGED, (
                f"{the_plate} has other settings than those with which it passed the weight check "
                f"of {one.date[:10]}: {', '.join(changed_keys(plate, one.settings))}. Check it "
                f"again, {_AGAIN.format(_PROOF)}."
            )
    return CalibrationState.UNCHECKED, (
        f"{the_plate} has not passed a weight check with its settings. Check it "
        f"{_AGAIN.format(_PROOF)}."
    )
