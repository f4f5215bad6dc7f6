"""How a site stands against all the rules that were asked."""

from dataclasses import dataclass
from typing import Any

from labauto.analysis.judging.verdict import EXIT_CODES, Verdict, overall
from labauto.studies.site.judging import Finding, Site


@dataclass(frozen=True, repr=False)
class Assessment:
    """True only when the buffered site passes."""

    site: Site
    findings: list[Finding]

    @property
    def verdict(self) -> Verdict:
        return (
            "aborted" if self.site.rack.aborted else overall(each.buffered.verdict for each in self.findings)
        )

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        rack = self.site.rack
        return f"{self.verdict} ({rack.basis}): {rack.name} as a buffered site of {self.site.size_mw:g} MW"

    def to_json(self) -> dict[str, Any]:
        site, rack = self.site, self.site.rack
        return {
            "verdict": self.verdict,
            "basis": rack.basis,
            "simulated": rack.basis == "simulated",
            "name": rack.name,
            "size_mw": site.size_mw,
            "spread_s": site.spread_s,
            "usable_share": site.usable_share,
            "omega_l": rack.design.omega_l,
            "sharpest_drop": {"mw_s": rack.drop.pu_s * site.size_mw, "at_s": rack.drop.at_s},
            "rules": [each.to_json() for each in self.findings],
            "warnings": list(rack.warnings),
        }
