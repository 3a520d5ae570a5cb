"""The settings of a lab's own device, for whoever does not ask its plugin what they mean."""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

# Only the plugin knows its default driver. Any other than "sim" would count as a real device here,
# and so switch a plate off whose driver is not stated.
_UNSTATED_DRIVER = "sim"
RATES_HZ = (1.0, 1e5)
"""A recording holds samples of no other rates."""


class StatedDevice(Struct, frozen=True):
    """Each key of its table is an attribute, as in the kind's own settings."""

    kind: str
    driver: str
    rate_hz: float
    table: dict[str, Any]

    @classmethod
    def of(cls, kind: str, table: Mapping[str, Any]) -> "StatedDevice":
        driver, rate_hz = table.get("driver", _UNSTATED_DRIVER), table.get("rate_hz")
        if not (isinstance(rate_hz, int | float) and RATES_HZ[0] <= rate_hz <= RATES_HZ[1]):
            rate_hz = RATES_HZ[0]
        return cls(kind, str(driver), float(rate_hz), dict(table))

    def as_table(self) -> dict[str, Any]:
        if self.driver == self.table.get("driver", _UNSTATED_DRIVER):
            return dict(self.table)
        return self.table | {"driver": self.driver}

    def __getattr__(self, key: str) -> Any:
        if key != "table" and key in self.table:
            return self.table[key]
        raise AttributeError(key)
