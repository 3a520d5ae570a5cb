"""How a trial was cut and filtered before it was measured."""

from msgspec import Struct

from daq_service.analysis.result import Result


class Treatment(Struct, frozen=True):
    """What must be alike for two values to be set side by side."""

    start_s: float
    end_s: float
    rate_hz: float
    lowpass_hz: float
    lowpass_type: str = "butterworth"

    @classmethod
    def of(cls, result: Result) -> "Treatment | None":
        done = result.preprocessing
        if "end_s" not in done:
            return None
        figures = (done[key] for key in ("start_s", "end_s", "rate_hz", "lowpass_hz"))
        start_s, end_s, rate_hz, lowpass_hz = (round(float(figure), 2) for figure in figures)
        return cls(start_s, end_s, rate_hz, lowpass_hz, done.get("lowpass_type") or "butterworth")

    def same_window(self, other: "Treatment") -> bool:
        slack_s = 0.02 * (self.end_s - self.start_s)
        return max(abs(self.start_s - other.start_s), abs(self.end_s - other.end_s)) <= slack_s

    def same_filter(self, other: "Treatment") -> bool:
        """Far above the cut-off, the rate of sampling changes no measure of sway."""
        ample = 0 < 8 * self.lowpass_hz <= min(self.rate_hz, other.rate_hz)
        return (
            abs(self.lowpass_hz - other.lowpass_hz) <= 0.01 * self.lowpass_hz
            and self.lowpass_type == other.lowpass_type
            and (ample or abs(self.rate_hz - other.rate_hz) <= 0.02 * self.rate_hz)
        )

    @property
    def window_in_words(self) -> str:
        length = f"{self.end_s - self.start_s:.3g} s"
        return f"{length}, from second {self.start_s:.3g} on" if self.start_s else length

    @property
    def filter_in_words(self) -> str:
        kind = " (FIR)" if self.lowpass_type == "fir" else ""
        how = f"low-passed at {self.lowpass_hz:.3g} Hz{kind}" if self.lowpass_hz else "unfiltered"
        return f"sampled at {self.rate_hz:.4g} Hz and {how}"
