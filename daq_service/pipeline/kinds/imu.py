"""An accelerometer and a gyroscope on the body."""

from types import MappingProxyType

from daq_service.config import ImuConfig
from daq_service.pipeline.kinds import Kind, Stage
from drivers.source import IMU_COLUMNS, STANDARD_GRAVITY_M_S2, Source


class Imu(Kind):
    name, label = "imu", "IMU"
    settings = ImuConfig
    columns = ("t_s", *IMU_COLUMNS)
    topic = "sway"
    derived = ("t_s", "qw", "qx", "qy", "qz", "ap_mm", "ml_mm", "accel_ap_mm", "accel_ml_mm")
    paths = MappingProxyType({"": "ap_mm", "accelerometer": "accel_ap_mm"})
    shown = ("driver", "height_m")
    state_depends_on = ("height_m", "forward", "lowpass_hz", "lowpass_type", "low_delay")

    def source(self, settings: ImuConfig) -> Source:
        from daq_service.pipeline.kinds.imu_source import imu_source

        return imu_source(settings)

    def stage(self, settings: ImuConfig, rate_hz: float) -> Stage:
        from daq_service.pipeline.imu_stage import ImuStage

        return ImuStage(settings, rate_hz)

    def delay_s(self, settings: ImuConfig) -> float:
        return settings.delay_ms / 1000

    def typical_row(self) -> tuple[float, ...]:
        return (0.0, *(STANDARD_GRAVITY_M_S2 / 3**0.5,) * 3, 0.0, 0.0, 0.0)


KIND = Imu()
