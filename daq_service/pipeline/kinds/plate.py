"""A force plate with eight channels or six outputs of volts."""

from types import MappingProxyType

from daq_service.config import PlateConfig
from daq_service.pipeline.kinds import COP_COLUMNS, Health, Kind, Stage
from drivers.source import PLATE_COLUMNS, SIX_OUTPUT_COLUMNS, Source


class Plate(Kind):
    name = label = "plate"
    settings = PlateConfig
    columns: tuple[str, ...] = ("t_s", *PLATE_COLUMNS)
    topic = "cop"
    derived: tuple[str, ...] = COP_COLUMNS
    paths = MappingProxyType({"": "ap_mm"})
    zeros = len(PLATE_COLUMNS)
    shown = ("driver", "width_mm", "length_mm", "facing_deg", "position_mm")
    shown_columns = MappingProxyType({"load_n": "fz_n"})
    state_depends_on = (
        *("sensitivity_mv_per_n", "a_mm", "b_mm", "az0_mm", "facing_deg", "cop_correction"),
        *("matrix", "ax0_mm", "ay0_mm", "lowpass_hz", "min_load_n", "adc_range_v"),
    )

    def variant(self, settings: PlateConfig) -> Kind:
        return _SIX_OUTPUTS if settings.matrix else self

    def source(self, settings: PlateConfig) -> Source:
        from daq_service.pipeline.kinds.plate_source import plate_source

        return plate_source(settings)

    def stage(self, settings: PlateConfig, rate_hz: float) -> Stage:
        from daq_service.pipeline.plate_stage import PlateStage

        return PlateStage(settings, rate_hz)

    def health(self, settings: PlateConfig) -> Health:
        from daq_service.pipeline.plate_health import PlateHealth

        return PlateHealth(settings)


class _SixOutputPlate(Plate):
    columns = ("t_s", *SIX_OUTPUT_COLUMNS)
    zeros = len(SIX_OUTPUT_COLUMNS)


KIND = Plate()
_SIX_OUTPUTS = _SixOutputPlate()
