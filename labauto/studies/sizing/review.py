"""All that is known about one buffer on paper: its sizing, its margins and a design to build."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from labauto.design.buffer import Design
from labauto.design.input_filter import FilterMargin, filter_margin
from labauto.design.limits import Limits
from labauto.design.ramp import step_ramp, worst_ramp
from labauto.studies.sizing.circuit import MODES, Circuit, Converter, Loop, converter, loop
from labauto.studies.sizing.corner import (
    FILTER_PARTS,
    Corner,
    Needs,
    corner,
    largest_omega_l,
    rc_pair,
    scaled,
)

_WINDOWS_S = (0.001, 0.01, 0.05, 0.1, 0.2, 0.5, 1.0, 5.0)
_LEAST_FILTER_DB = 6
_LEAST_PHASE_DEG = 45
_NOTABLE = 1.01


class Ramp(NamedTuple):
    """In p.u./s: after one step between idle and rated, and for the worst waveform between them."""

    window_s: float
    step: float
    worst: float


class Excess(NamedTuple):
    """A band where the full response is over 1 % above the first-order one, and the peak of their ratio."""

    from_hz: float
    to_hz: float
    ratio: float
    at_hz: float


@dataclass(frozen=True)
class Sizing:
    """``design`` and ``circuit`` are the parts under review; ``proposal`` is the design to build."""

    needs: Needs
    design: Design
    circuit: Circuit
    limits: Limits
    omega_l_is_given: bool

    @cached_property
    def paper(self) -> Corner:
        """The first-order ω_L, or the given one, and its battery by the paper's equations."""
        return corner(self.design, self.needs, self.design.omega_l, self._load_pu)

    @cached_property
    def meets_limit(self) -> Corner:
        """The largest ω_L at which no rack waveform breaks the limit."""
        return corner(self.design, self.needs, self._largest or self._first_order, self._load_pu)

    @cached_property
    def with_margin(self) -> Corner:
        """The same with the margin kept free, rounded down to standard parts."""
        target = self.needs.ramp_limit * (1 - self.needs.margin)
        omega_l = largest_omega_l(self._sound, self.needs, target, 1.0) or self._first_order
        r_ohm, c_f = rc_pair(min(omega_l, self.meets_limit.omega_l))
        return corner(self._sound, self.needs, 1 / (r_ohm * c_f), 1.0)

    @cached_property
    def proposal(self) -> Design:
        design, sized, spare = self._sound, self.with_margin, 1 + self.needs.margin
        return design.model_copy(
            update={
                "omega_l": sized.omega_l,
                "battery_ah": max(design.battery_ah, sized.min_energy_wh * spare / design.battery_v),
                "battery_rated_w": max(design.battery_rated_w, sized.min_power_w * spare),
            }
        )

    @cached_property
    def input_filter(self) -> FilterMargin:
        return filter_margin(self.design)

    @cached_property
    def regulator(self) -> dict[str, Loop]:
        return {mode: loop(self.design, self.circuit, mode) for mode in MODES}

    @property
    def converter(self) -> Converter:
        return converter(self.design, self.circuit)

    @property
    def ramp_bound(self) -> float:
        """The paper's: ω_L·α."""
        return self.design.omega_l * self.needs.alpha

    def ramp(self, window_s: float) -> Ramp:
        case = self.design, self.needs.alpha, window_s
        return Ramp(
            window_s, step_ramp(*case, load_pu=self._load_pu), worst_ramp(*case, load_pu=self._load_pu)
        )

    @cached_property
    def ramps(self) -> list[Ramp]:
        return [self.ramp(window_s) for window_s in sorted({*_WINDOWS_S, self.needs.window_s})]

    @cached_property
    def excesses(self) -> list[Excess]:
        hz = np.geomspace(self.design.omega_l / 100, self.design.omega_h * 10, 40_001)
        ratio = np.abs(self.design.response(hz) / self.design.simple_response(hz))
        edges = np.flatnonzero(np.diff(ratio > _NOTABLE, prepend=False, append=False)).reshape(-1, 2)
        peaks = [(start, stop - 1, start + ratio[start:stop].argmax()) for start, stop in edges]
        return [Excess(*map(float, (hz[low], hz[high], ratio[at], hz[at]))) for low, high, at in peaks]

    @property
    def findings(self) -> list[str]:
        return [*self._bound_findings(), *self._part_findings()]

    def tables(self) -> str:
        """The proposal, as the ``design`` and ``limits`` tables of a bench file."""
        needs, sized = self.needs, self.with_margin
        lines = [
            f"# For a rack between {needs.idle_w:g} and {needs.rated_w:g} W. "
            f"R5 = {sized.r5_ohm / 1e3:g} kohm, C5 = {sized.c5_f * 1e6:g} uF.",
            f"# Worst ramp {sized.worst_ramp:.3g} p.u./s: at least {needs.margin * 100:g} % "
            "of the limit is left for losses and uncertainty.",
        ]
        for name, table in ("design", self.proposal), ("limits", self.limits):
            values = table.model_dump(exclude_none=True)
            lines += ["", f"[{name}]", *(f"{key} = {value:.7g}" for key, value in values.items())]
        return "\n".join(lines) + "\n"

    def to_json(self) -> dict[str, Any]:
        return {
            **self.paper._asdict(),
            "omega_l_is_given": self.omega_l_is_given,
            "alpha": self.needs.alpha,
            "needs": self.needs.model_dump(),
            "meets_limit": self.meets_limit._asdict(),
            "with_margin": self.with_margin._asdict(),
            "design": self.proposal.model_dump(),
            "limits": self.limits.model_dump(exclude_none=True),
            "parts": {**self.design.model_dump(), **self.circuit.model_dump()},
            "ramp_bound": self.ramp_bound,
            "ramps": [ramp._asdict() for ramp in self.ramps],
            "first_order_excess": [band._asdict() for band in self.excesses],
            "input_filter": self.input_filter._asdict(),
            "regulator": {mode: each._asdict() for mode, each in self.regulator.items()},
            "converter": self.converter._asdict(),
            "findings": self.findings,
        }

    @property
    def _load_pu(self) -> float:
        """Rated power damps least. A filter that oscillates there has no finite ramp to give."""
        return float(self.input_filter.stable)

    @property
    def _first_order(self) -> float:
        return self.needs.ramp_limit / self.needs.alpha

    @cached_property
    def _largest(self) -> float | None:
        return largest_omega_l(self.design, self.needs, self.needs.ramp_limit, self._load_pu)

    @property
    def _sound(self) -> Design:
        """The design, with the prototype's filter in place of one that has too little margin."""
        if self.input_filter.margin_db >= _LEAST_FILTER_DB:
            return self.design
        prototype = scaled(Design(), self.design.rated_w, self.design.bus_v)
        return self.design.model_copy(update=prototype.model_dump(include=set(FILTER_PARTS)))

    def _bound_findings(self) -> list[str]:
        found, needs = [], self.needs
        if self.paper.worst_ramp > needs.ramp_limit:
            found.append(
                f"At ω_L = {self.design.omega_l:.4g} rad/s the worst ramp over {needs.window_s:g} s is "
                f"{self.paper.worst_ramp:.4g} p.u./s, above the limit of {needs.ramp_limit:g}."
            )
        if self._largest is None:
            found.append(
                f"Over {needs.window_s:g} s even an unbuffered rack meets the limit, so the first-order "
                "ω_L is kept. A shorter window tells more."
            )
        found += [
            f"The first-order bound does not hold from {band.from_hz:.4g} to {band.to_hz:.4g} Hz: the full "
            f"response is {band.ratio:.3f} times the simple model at {band.at_hz:.4g} Hz."
            for band in self.excesses
        ]
        if above := [ramp for ramp in self.ramps if ramp.worst > self.ramp_bound]:
            found.append(
                f"The ramp bound of {self.ramp_bound:.3g} p.u./s does not hold for the listed windows up to "
                f"{above[-1].window_s:g} s: over {above[0].window_s:g} s a step gives {above[0].step:.3g}, "
                f"and the worst waveform {above[0].worst:.3g}."
            )
        return found

    def _part_findings(self) -> list[str]:
        found, design = [], self.design
        if not self.input_filter.stable:
            found.append("The input filter oscillates at rated power. Its ramps here hold only at no load.")
        if self.input_filter.margin_db < _LEAST_FILTER_DB:
            found.append(
                f"The input filter's margin is below {_LEAST_FILTER_DB} dB, so the tables for the bench file "
                "use the prototype's filter, scaled."
            )
        for mode, each in self.regulator.items():
            if not each.stable:
                found.append(f"The regulator is unstable in {mode} mode.")
            elif each.crossovers != 1:
                found.append(f"The regulator's {mode} loop has {each.crossovers} crossovers, not one.")
            elif (each.phase_margin_deg or 0) < _LEAST_PHASE_DEG:
                found.append(f"The regulator's {mode} phase margin is below {_LEAST_PHASE_DEG}°.")
        if self.converter.boundary_w < self.needs.swing_w:
            found.append(
                f"The battery converter leaves discontinuous conduction at {self.converter.boundary_w:.0f} W, "
                f"within the swing of {self.needs.swing_w:g} W. Lower converter_l_h or switching_hz."
            )
        if design.battery_wh < self.paper.min_energy_wh or design.battery_rated_w < self.paper.min_power_w:
            found.append(f"The pack ({design.battery_wh:g} Wh, {design.battery_rated_w:g} W) is too small.")
        return found
