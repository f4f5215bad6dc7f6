"""One rule against one site: the verdict, the largest size, and the buffer that it would take."""

import bisect
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from labauto.analysis.judging.verdict import Check, overall
from labauto.design.buffer import stored_wh
from labauto.studies.site.measures import measure
from labauto.studies.site.power import Power
from labauto.studies.site.rack import Rack
from labauto.studies.site.rules import Rule

OMEGAS = [float(f"{digits}e{exponent}") for exponent in range(-6, -1) for digits in range(100, 1000)]
"""Every ω_L of three digits from 0.0001 to 9.99 rad/s, so that the figure shown is the one that was tried."""


@dataclass(frozen=True)
class Standing:
    """How a site, buffered or not, stands against a rule."""

    verdict: str
    """``pass``, ``fail``, ``inconclusive``, or ``exempt`` for a site below the rule's threshold."""
    checks: list[Check]
    at_most_mw: float | None
    """No larger site can pass. None if the record shows nothing."""
    complete: bool
    """Whether the record shows all that the rule asks about."""
    only_exempt: bool
    """No size passes from the rule's threshold up, so ``at_most_mw`` is that threshold and itself too large."""

    @property
    def largest_mw(self) -> float | None:
        """The largest site that passes or is exempt. None if the record cannot show a pass."""
        return self.at_most_mw if self.complete else None

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "largest_mw": self.largest_mw,
            "at_most_mw": self.at_most_mw,
            "only_exempt": self.only_exempt,
            "checks": [{"name": check.name, **check.to_json()} for check in self.checks],
        }


@dataclass(frozen=True)
class Need:
    """The highest ω_L that meets a rule, and the batteries of the whole site."""

    omega_l: float
    battery_mwh: float
    battery_mw: float
    rack_battery_wh: float


@dataclass(frozen=True)
class Finding:
    rule: Rule
    unbuffered: Standing
    buffered: Standing
    need: Need | None
    need_note: str
    """Why there is no need to state, or what qualifies it."""

    def to_json(self) -> dict[str, Any]:
        return {
            **self.rule.model_dump(exclude={"format", "limits"}),
            "limits": [limit.model_dump(exclude_unset=True) for limit in self.rule.limits],
            "unbuffered": self.unbuffered.to_json(),
            "buffered": self.buffered.to_json(),
            "need": asdict(self.need) if self.need else None,
            "need_note": self.need_note,
        }


@dataclass(frozen=True)
class Site:
    rack: Rack
    size_mw: float
    spread_s: float
    usable_share: float

    def judge(self, rule: Rule) -> Finding:
        bare = self._standing(rule, self.rack.unbuffered)
        return Finding(rule, bare, self._standing(rule, self.rack.buffered), *self._need(rule, bare))

    def _standing(self, rule: Rule, rack: Power) -> Standing:
        power = rack.spread(self.spread_s)
        found = [measure(limit, power) for limit in rule.limits]
        checks = [each.check(self.size_mw) for each in found]
        shown = [each.largest_mw for each in found if len(each.values) and not power.void]
        exempt = self.size_mw < rule.applies_from_mw
        return Standing(
            "exempt" if exempt else overall(check.verdict for check in checks),
            checks,
            max(min(shown), rule.applies_from_mw) if shown else None,
            len(shown) == len(found) and not any(check.doubts for check in checks),
            bool(shown) and min(shown) < rule.applies_from_mw,
        )

    def _need(self, rule: Rule, bare: Standing) -> tuple[Need | None, str]:
        if bare.verdict == "exempt":
            return None, f"The rule applies from {rule.applies_from_mw:g} MW."
        if bare.at_most_mw is None:
            return None, "The record cannot show what this rule needs."
        caveat = "" if bare.complete else " That covers only what the record shows."
        if not self._exceeds(rule, self.rack.unbuffered):
            return None, f"No buffer is needed.{caveat}"
        if self._breaches(rule, OMEGAS[0]):
            return None, f"No ω_L down to {OMEGAS[0]:g} rad/s meets this rule."
        omega_l = OMEGAS[bisect.bisect(OMEGAS, False, lo=1, key=lambda each: self._breaches(rule, each)) - 1]
        # Each rack has its own battery, so a spread in timing does not shrink the swing that it covers.
        swing_pu = float(np.ptp(self.rack.unbuffered.values))
        hours = stored_wh(swing_pu, omega_l) / self.usable_share
        need = Need(omega_l, hours * self.size_mw, swing_pu * self.size_mw, hours * self.rack.design.rated_w)
        return need, caveat.strip()

    def _breaches(self, rule: Rule, omega_l: float) -> bool:
        design = self.rack.design.model_copy(update={"omega_l": omega_l})
        return self._exceeds(rule, self.rack.unbuffered.buffered(design))

    def _exceeds(self, rule: Rule, rack: Power) -> bool:
        power = rack.spread(self.spread_s)
        return any(measure(limit, power).largest_mw < self.size_mw for limit in rule.limits)
