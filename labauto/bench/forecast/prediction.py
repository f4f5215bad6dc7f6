"""Each standard check's uncertainty on a bench, and the instrument that dominates it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from labauto import traces
from labauto.analysis.judging.checks import standard
from labauto.analysis.judging.verdict import Check
from labauto.bench.forecast.modelled import ModelledRun
from labauto.bench.setup.instruments import Bench

_LEAST_GAIN = 0.2
"""An instrument dominates only if a perfect one in its place removes this share of the uncertainty."""


class Prediction(NamedTuple):
    check: Check
    """Of a unit that is exactly as designed."""
    if_perfect: dict[str, float]
    """By role, the uncertainty with that one instrument made perfect."""

    @property
    def share_of_limit(self) -> float | None:
        share = self.check.uncertainty / self.check.limit
        return share if math.isfinite(share) and not self.check.not_made else None

    @property
    def dominated_by(self) -> str | None:
        if self.share_of_limit is None or not self.if_perfect:
            return None
        role = min(self.if_perfect, key=self.if_perfect.__getitem__)
        return role if self.if_perfect[role] < (1 - _LEAST_GAIN) * self.check.uncertainty else None

    def to_json(self) -> dict[str, Any]:
        check = self.check.to_json()
        return {
            **{key: check[key] for key in ("uncertainty", "limit", "unit", "value", "verdict", "reason")},
            "share_of_limit": self.share_of_limit,
            "dominated_by": self.dominated_by,
            "uncertainty_if_perfect": self.if_perfect,
        }


class Forecast(NamedTuple):
    job: str
    predictions: list[Prediction]

    @property
    def warnings(self) -> list[str]:
        return obstacles([each.check for each in self.predictions])

    def to_json(self) -> dict[str, Any]:
        checks = [each.check for each in self.predictions]
        return {
            "job": self.job,
            "checks": {
                each.check.name: each.to_json() for each in self.predictions if not each.check.not_made
            },
            "not_made": {check.name: check.not_made for check in checks if check.not_made},
            "warnings": self.warnings,
        }


def obstacles(checks: list[Check]) -> list[str]:
    """Why a unit that is exactly as designed would not pass every check."""
    outcomes = {"fail": "would fail", "inconclusive": "would be undecided", "not made": "would not be made"}
    names: dict[tuple[str, str], list[str]] = {}
    for check in (check for check in checks if not check):
        reason = check.reason or f"The design gives {check.value:.3g} {check.unit}, over the limit."
        names.setdefault((check.verdict, reason), []).append(check.name)
    return [
        f"For a unit as designed, {', '.join(each)} {outcomes[verdict]}. {reason}"
        for (verdict, reason), each in names.items()
    ]


def modelled_checks(run: ModelledRun, perfect: str | None = None) -> list[Check]:
    with run.recording(perfect) as recording:
        return standard(recording)


def predict(bench: Bench, latencies_s: Mapping[str, float]) -> Forecast | None:
    """For the job that ``labauto replay`` plays by default. None unless each role that records has answered.

    It sends nothing, so the bench may be closed.
    """
    roles = bench.config.tables.keys() & {"supply", "load", "scope", "bms"}
    if not (roles <= bench.instruments.keys() and roles - {"scope"} <= latencies_s.keys()):
        return None
    job = traces.scale(traces.training_job(), "peak", bench.config.design.rated_w)
    run = ModelledRun(bench, latencies_s, job)
    improved = {role: {check.name: check for check in modelled_checks(run, role)} for role in run.meters}
    return Forecast(
        f"a generated training job of {job.duration_s:.0f} s and {job.min_w:.0f} to {job.max_w:.0f} W",
        [
            Prediction(check, _uncertainties({role: found[check.name] for role, found in improved.items()}))
            for check in modelled_checks(run)
        ],
    )


def _uncertainties(checks: Mapping[str, Check]) -> dict[str, float]:
    made = {role: float(check.uncertainty) for role, check in checks.items() if not check.not_made}
    return {role: uncertainty for role, uncertainty in made.items() if math.isfinite(uncertainty)}
