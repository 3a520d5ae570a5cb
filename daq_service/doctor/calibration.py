"""A plate's calibration, as one of the doctor's checks."""

from daq_service.config import Config
from daq_service.config.calibration import CalibrationState, calibration_of
from daq_service.daemon.status import calibration_report
from daq_service.doctor.check import Check
from daq_service.labchecks.log import CheckLog
from daq_service.wire.format import Fields


def read_calibration(config: Config, name: str) -> Fields:
    """As a daemon with these settings would give it."""
    checks = CheckLog(config.recording.directory).of_plate(name, config.active_plates[name])
    return calibration_report(calibration_of(config, name, checks))


def calibration_check(name: str, report: Fields) -> Check:
    """A plate that awaits its first check has no fault: the doctor comes before that."""
    state, text = CalibrationState(report["calibration"]), report["calibration_text"]
    check = Check(name, "calibration", state.value, {"calibration": state.value})
    for slip in report["slips"]:
        check.fault(slip["level"], slip["text"])
    if state is CalibrationState.UNCHECKED:
        check.measured = f"not checked: {text}"
    elif report["calibration_level"] == "good":
        check.measured = f"passed: {text}"
    else:
        check.fault(report["calibration_level"], text)
    return check
