"""What becomes of the folder that `daq run` recorded into, when the service gets another."""

from pathlib import Path

from daq_service.service.installed_config import Settings
from daq_service.service.plan import Copy, Step

_CHECKS = "checks"


def carry_checks(settings: Settings, owner: str = "") -> list[Step]:
    """The lab checks belong to the rig, and a plate's calibration is derived from them."""
    earlier = _left_behind(settings)
    if earlier is None or not (earlier / _CHECKS).is_dir():
        return []
    return [Copy(earlier / _CHECKS, settings.recordings / _CHECKS, owner)]


def if_left_behind(settings: Settings, to_hand_over: str = "") -> str:
    """Empty if nothing is left behind. ``to_hand_over`` is the command that gives a folder away."""
    earlier = _left_behind(settings)
    if earlier is None:
        return ""
    checks = "It holds no lab checks."
    if carry_checks(settings):
        checks = f"Its lab checks are copied to {settings.recordings / _CHECKS}."
    hand_over = f", give `{to_hand_over} '{earlier}'`" if to_hand_over else ""
    return (
        f"The service does not record into {earlier}. {checks} Its recordings, subjects and "
        "protocols stay there, and the service does not see them: it has a study of its own. To "
        f"go on with the earlier study instead, set recording.directory = '{earlier}' in "
        f"{settings.file}{hand_over}, and install again without --config."
    )


def if_taken_over(settings: Settings, to_hand_over: str = "") -> str:
    """Empty unless the service goes on in a folder that `daq run` has used."""
    earlier = settings.earlier_recordings
    if earlier is None or not earlier.is_dir() or _left_behind(settings):
        return ""
    said = f"The service goes on with the recordings, subjects, protocols and checks in {earlier}."
    if to_hand_over:
        said += f" If it may not write there, give `{to_hand_over} '{earlier}'`."
    return said


def _left_behind(settings: Settings) -> Path | None:
    earlier = settings.earlier_recordings
    if earlier is None or not earlier.is_dir() or str(earlier) == str(settings.recordings):
        return None
    return earlier
