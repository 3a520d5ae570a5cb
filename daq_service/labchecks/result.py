"""What every check returns."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from io import BytesIO
from typing import TYPE_CHECKING, Any

from daq_service.labchecks.maths.verdict import Cause, Limit, all_met

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, float | str | None]
WIDEST_TOLERANCE_PERCENT = 5.0
"""A check with a wider one is too easy to count."""


@dataclass(kw_only=True)
class CheckResult:
    check: str
    draw: Callable[["Figure"], None]
    limits: list[Limit] = field(default_factory=list)
    figures: Row = field(default_factory=dict)
    """Those that have no limit."""
    tables: dict[str, list[Row]] = field(default_factory=dict)
    causes: list[Cause] = field(default_factory=list)
    """Any one fails the check."""
    advice: list[str] = field(default_factory=list)
    conclusive: bool = True
    """False if a pass says nothing about the plate's calibration."""

    def discount(self, why: str) -> None:
        self.conclusive = False
        self.advice.insert(0, f"A pass does not count as the plate's calibration. {why}")

    @property
    def outcome(self) -> str:
        """Is "pass" or "fail", or "measured" where there is nothing to meet."""
        if self.causes or not all_met(self.limits):
            return "fail"
        return "pass" if self.limits else "measured"

    def as_dict(self) -> dict[str, Any]:
        return {
            "check": self.check,
            "outcome": self.outcome,
            **{limit.name: limit.value for limit in self.limits},
            **self.figures,
            "limits": {
                limit.name: {"min" if limit.at_least else "max": limit.limit, "met": limit.met}
                for limit in self.limits
            },
            "causes": [asdict(cause) for cause in self.causes],
            "advice": self.advice,
            "conclusive": self.conclusive,
            **self.tables,
        }

    def plot(self, title: str, file_format: str = "png") -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        # A $ in a user's column name is not the start of a formula.
        style = rc_context({"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3})
        with style, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure = Figure(figsize=(11, 7), layout="constrained")
            figure.suptitle(title, color="firebrick" if self.outcome == "fail" else "black")
            self.draw(figure)
            figure.savefig(image := BytesIO(), format=file_format)
        return image.getvalue()
