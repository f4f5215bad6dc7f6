"""A measurement against its limit, and the rule that decides."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from labauto.errors import InputError
from labauto.rounding import plus_minus

Verdict = Literal["pass", "fail", "inconclusive", "aborted"]
CheckVerdict = Literal["pass", "fail", "inconclusive", "not made"]

EXIT_CODES: dict[Verdict, int] = {"pass": 0, "fail": 1, "inconclusive": 3, "aborted": 4}


@dataclass(frozen=True, repr=False)
class Check:
    """One measured value, its expanded uncertainty and its limit. True only when it passes."""

    name: str
    value: float
    unit: str
    limit: float
    uncertainty: float = 0.0
    bound: Literal["max", "min"] = "max"
    low_limit: float | None = None
    """Makes ``limit`` the top of a range."""
    at_s: float | None = None
    """When the worst value occurred, from the start of the trace."""
    doubts: tuple[str, ...] = ()
    """Why a pass could not be trusted. A clear failure still stands."""
    void: str | None = None
    """Why the value cannot be trusted at all."""
    not_made: str | None = None
    """What the bench or the file lacks for this check."""
    remedy: str = "Use more accurate instruments, or state their real accuracy."
    details: dict[str, float] = field(default_factory=dict)
    recording: str | None = None
    recipe: dict[str, Any] | None = None
    """The function and arguments that make this check again from the stored run."""

    @property
    def margin(self) -> float:
        """Positive on the good side of the limit."""
        if self.low_limit is not None:
            return min(self.limit - self.value, self.value - self.low_limit)
        return self.limit - self.value if self.bound == "max" else self.value - self.limit

    @property
    def verdict(self) -> CheckVerdict:
        if self.not_made:
            return "not made"
        if self.void or not math.isfinite(self.margin + self.uncertainty):
            return "inconclusive"
        if self.margin < -self.uncertainty:
            return "fail"
        return "pass" if self.margin >= self.uncertainty and not self.doubts else "inconclusive"

    @property
    def reason(self) -> str | None:
        """Why there is neither a pass nor a failure, and what to do about it."""
        if self.verdict in ("pass", "fail"):
            return None
        if reason := self.not_made or self.void or " ".join(self.doubts):
            return reason
        if not math.isfinite(self.margin + self.uncertainty):
            return (
                "There is no value: the record is too short, has a gap, or does not show it. See the plots."
            )
        return f"The value is within its uncertainty of the limit. {self.remedy}"

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        text = f"{self.name}: {self.verdict}"
        if not self.not_made:
            text += f", {self.measured} {self.unit}".rstrip() + f", limit {self.allowed} {self.unit}".rstrip()
        if self.at_s is not None:
            text += f", worst at {self.at_s:.6g} s"
        return f"{text}. {self.reason}" if self.reason else text

    @property
    def allowed(self) -> str:
        if self.not_made:
            return ""
        if self.low_limit is not None:
            return f"{self.low_limit:.4g} to {self.limit:.4g}"
        return f"{'≤' if self.bound == 'max' else '≥'} {self.limit:.5g}"

    @property
    def measured(self) -> str:
        return plus_minus(self.value, self.uncertainty)

    def to_json(self) -> dict[str, Any]:
        return {
            "value": _finite(self.value),
            "unit": self.unit,
            "limit": _finite(self.limit),
            "uncertainty": _finite(self.uncertainty),
            "verdict": self.verdict,
            "bound": self.bound,
            "low_limit": self.low_limit,
            "at_s": self.at_s,
            "reason": self.reason,
            "details": {name: _finite(value) for name, value in self.details.items()},
        }

    def to_record(self) -> dict[str, Any]:
        """For the manifest; JSON has no NaN."""
        return vars(self) | {key: value for key, value in self.to_json().items() if key in vars(self)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Check:
        restored: dict[str, Any] = {key: _or_nan(record[key]) for key in _NUMBERS}
        restored["details"] = {name: _or_nan(value) for name, value in record["details"].items()}
        restored["doubts"] = tuple(record["doubts"])
        if recipe := record.get("recipe"):
            restored["recipe"] = {"function": str(recipe["function"]), "arguments": {**recipe["arguments"]}}
        return cls(**{**record, **restored})


_NUMBERS = ("value", "limit", "uncertainty")


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def stored_checks(folder: Path, records: Iterable[dict[str, Any]]) -> list[Check]:
    """From a run's manifest."""
    try:
        return [Check.from_record(record) for record in records]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise unreadable(folder, "a check", repr(error)) from None


def unreadable(folder: Path, what: str, cause: str) -> InputError:
    return InputError(
        f"{folder}: {what} in its manifest cannot be read ({cause}). "
        "Restore the manifest, or use the version of labauto that wrote it."
    )


def left_out(name: str, unit: str, why: str) -> Check:
    return Check(name, math.nan, unit, math.nan, not_made=why)


def overall(verdicts: Iterable[str]) -> Verdict:
    """The worst of several verdicts. Nothing checked is no pass."""
    seen = set(verdicts)
    worst_first: tuple[Verdict, ...] = ("aborted", "fail", "inconclusive", "pass")
    return next((verdict for verdict in worst_first if verdict in seen), "inconclusive")


def run_verdict(checks: Iterable[Check], *, complete: bool, fair: bool) -> Verdict:
    if not complete:
        return "aborted"
    return overall([*(check.verdict for check in checks), *([] if fair else ["inconclusive"])])
