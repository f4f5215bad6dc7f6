"""Grid rules: their limits, and how each is measured."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from labauto.analysis.numerics.frequency import Taper
from labauto.settings import Settings

_BAND = {"low_hz", "high_hz"}
_KEYS = {  # by measure: those that it needs, and those that it may have as a group
    "change": ({"limit_mw"}, set()),
    "ramp": ({"limit_mw_s"}, {"above_mw", "within_s"}),
    "peak_to_peak": ({"limit_mw"}, _BAND),
    "spectrum": ({"limit_mw", "taper", *_BAND}, {"bins"}),
    "spectrum_sum": ({"limit_mw", "taper", *_BAND}, set()),
}


class Limit(Settings):
    """One figure of a rule, and how it is measured."""

    name: str
    measure: Literal["change", "ramp", "peak_to_peak", "spectrum", "spectrum_sum"]
    window_s: PositiveFloat
    limit_mw: PositiveFloat | None = None
    limit_mw_s: PositiveFloat | None = None
    low_hz: NonNegativeFloat = 0.0
    high_hz: NonNegativeFloat = 0.0
    taper: Taper = "hann"
    bins: PositiveInt = 1
    """How many neighbouring bins are averaged."""
    above_mw: NonNegativeFloat = 0.0
    """A ramp counts only where power spans more than this in ``within_s``."""
    within_s: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _keys_fit_the_measure(self) -> Self:
        needed, optional = _KEYS[self.measure]
        given = self.model_fields_set - {"name", "measure", "window_s"}
        if missing := (needed | (optional if given & optional else set())) - given:
            raise ValueError(f"this {self.measure} needs {', '.join(sorted(missing))}. Add that.")
        if unused := given - needed - optional:
            raise ValueError(f"a {self.measure} takes no {', '.join(sorted(unused))}. Remove that.")
        if given & _BAND and not 0 < self.low_hz < self.high_hz:
            raise ValueError("the band is empty. Give low_hz above 0, and high_hz above that.")
        if (
            "taper" in given
            and min(self.low_hz, (self.high_hz - self.low_hz) / self.bins) * self.window_s < 1
        ):
            raise ValueError("the window is too short to resolve this band. Lengthen window_s.")
        if "within_s" in given and self.within_s < 2 * self.window_s:
            raise ValueError("within_s is less than two windows. Lengthen it.")
        return self

    @property
    def allowed(self) -> float:
        return self.limit_mw or self.limit_mw_s or 0.0

    @property
    def unit(self) -> str:
        return "MW/s" if self.measure == "ramp" else "MW"


class Rule(Settings):
    format: Literal[1]
    name: str
    source: str
    status: str
    second_hand: bool = False
    """The figures come from someone's account of the source."""
    assumptions: list[str] = Field(default_factory=list)
    applies_from_mw: NonNegativeFloat = 0.0
    limits: list[Limit] = Field(min_length=1)

    @property
    def provenance(self) -> list[str]:
        caution = "The figures are second-hand. Check the source before you claim conformity."
        return [
            f"Source: {self.source}",
            f"Status: {self.status}",
            *[caution] * self.second_hand,
            *(f"Assumed: {each}" for each in self.assumptions),
        ]


def ramp_rule(limit_mw_s: float, window_s: float) -> Rule:
    limit = Limit(name=f"ramp over {window_s:g} s", measure="ramp", window_s=window_s, limit_mw_s=limit_mw_s)
    return Rule(
        format=1,
        name=f"±{limit_mw_s:g} MW/s",
        source="your own limit",
        status="no operator's",
        limits=[limit],
    )
