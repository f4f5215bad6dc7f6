"""Searches for a rack waveform that ramps the grid more than the bound for any workload.

The circuit is written here from its own equations, and shares none of labauto's arithmetic.
"""

import argparse
import sys
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.any_workload import ramp_bound, worst_edges_s
from labauto.design.unit import FITTED, MeasuredUnit

WINDOW_S, CELLS, IDLE_PU, LENGTH_S = 0.2, 50, 0.1, 16.0
STEP_S = WINDOW_S / CELLS
POINTS = round(LENGTH_S / STEP_S)
RINGING = Design(damping_r_ohm=6.0)


class Found(NamedTuple):
    """Ramps in p.u./s."""

    bound: float
    uncertainty: float
    programme: float
    random: float
    nonlinear: float
    """The programme's waveform, with a regulator that draws constant power."""
    ours: float
    """labauto's own waveform, in the linear circuit."""

    @property
    def beaten(self) -> bool:
        return max(self.programme, self.random, self.nonlinear, self.ours) > self.bound + self.uncertainty


def slopes(design: Design, state: Floats, rack: float, load_pu: float | None) -> Floats:
    """In per unit. With ``load_pu``, for small changes about that load."""
    slow, battery, main, leg, sag, _ = state
    ohm, regulator = design.bus_v**2 / design.rated_w, rack - battery
    drawn = regulator / (1 - sag) if load_pu is None else regulator + load_pu * sag
    return np.array(
        [
            design.omega_l * (rack - slow),
            design.omega_h * (rack - slow - battery),
            sag * ohm / design.filter_l_h,
            (sag * ohm - design.damping_r_ohm * leg) / design.damping_l_h,
            (drawn - main - leg) / (ohm * design.filter_c_f),
            main + leg,  # the last state is the energy taken from the grid
        ]
    )


def ramp_from(energy: Floats) -> Floats:
    return (energy[2 * CELLS :] - 2 * energy[CELLS:-CELLS] + energy[: -2 * CELLS]) / WINDOW_S**2


def pulse_ramp(design: Design, load_pu: float) -> Floats:
    """The ramp after a pulse of one step's length."""
    a = np.column_stack([slopes(design, state, 0, load_pu) for state in np.eye(6)])
    b = slopes(design, np.zeros(6), 1, load_pu)[:, None]
    system = signal.cont2discrete((a, b, np.eye(6)[-1:], np.zeros((1, 1))), STEP_S)
    energy = signal.dimpulse(system, n=POINTS)[1][0].ravel()
    return ramp_from(np.pad(energy, (2 * CELLS, 0)))


def peak(pulse: Floats, far: Floats) -> float:
    """``far`` is 0 where the rack is at the level that it was settled at, and 1 at the other end of its span."""
    return (1 - IDLE_PU) * float(np.abs(signal.fftconvolve(far, pulse)[:POINTS]).max())


def random_search(pulse: Floats, rng: np.random.Generator, tries: int) -> float:
    """Overwrites a stretch with a level, a square wave or noise, and keeps what makes the ramp steeper."""
    best, steepest = np.zeros(POINTS), 0.0
    for _ in range(tries):
        start = rng.integers(POINTS)
        trial = best.copy()
        stretch = trial[start : start + int(POINTS ** rng.uniform(0.2, 1))]
        turns = np.arange(len(stretch)) * STEP_S * 10 ** rng.uniform(-1, 1.2) + rng.random()
        stretch[:] = (0, 1, turns % 1 < 0.5, rng.random(len(stretch)))[rng.integers(4)]
        if (ramp := peak(pulse, trial)) > steepest:
            best, steepest = trial, ramp
    return steepest


def nonlinear_peak(design: Design, far: Floats) -> float:
    """From the rating downwards, where the regulator takes most damping away."""
    rack = 1 - (1 - IDLE_PU) * far.round()
    state, energy = np.array([1.0, 0, 1, 0, 0, 0]), [np.arange(-2 * CELLS, 1) * STEP_S]
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(rack)) + 1), POINTS]):
        time_s = np.arange(1, end - start + 1) * STEP_S
        states = solve_ivp(
            lambda _, now, level: slopes(design, now, level, None),
            (0, time_s[-1]), state, "LSODA", time_s, args=(rack[start],), rtol=1e-8, atol=1e-10,
        ).y  # fmt: skip
        state = states[:, -1]
        energy.append(states[-1])
    return float(np.abs(ramp_from(np.concatenate(energy))).max())


def search(design: Design, seed: int, tries: int) -> Found:
    """The unit is taken as known exactly, which leaves the bound its least uncertainty."""
    unit = MeasuredUnit(design=design, log_covariance=np.zeros((len(FITTED),) * 2).tolist())
    pulses = [pulse_ramp(design, load_pu) for load_pu in (IDLE_PU, 1.0)]
    waveforms = [linprog(-pulse[::-1], bounds=(0, 1)).x for pulse in pulses]
    edges_s = worst_edges_s(design, WINDOW_S, 1.0)
    ours = np.searchsorted(edges_s, (np.arange(POINTS) + 0.5) * STEP_S) % 2
    return Found(
        *ramp_bound(unit, IDLE_PU * design.rated_w, WINDOW_S),
        max(map(peak, pulses, waveforms)),
        random_search(pulses[1], np.random.default_rng(seed), tries),
        nonlinear_peak(design, waveforms[1]),
        peak(pulses[1], ours.astype(float)),
    )


def random_design(seed: int) -> Design:
    """Parts off by up to 30 %. Every other one rings."""
    rng, base = np.random.default_rng(seed), RINGING if seed % 2 else Design()
    names = (*FITTED, "damping_l_h")
    return base.model_copy(update={name: getattr(base, name) * rng.uniform(0.7, 1.3) for name in names})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40, help="random units")
    parser.add_argument("--tries", type=int, default=3000, help="random waveforms for each")
    arguments = parser.parse_args()
    designs = [Design(), RINGING, *map(random_design, range(arguments.count))]
    results = [search(design, seed, arguments.tries) for seed, design in enumerate(designs)]
    for name, found in zip(("prototype", "ringing"), results, strict=False):
        print(f"{name}: " + ", ".join(f"{key} {value:.4f}" for key, value in found._asdict().items()))
    for way in ("programme", "random", "nonlinear", "ours"):
        shares = [100 * getattr(found, way) / found.bound for found in results]
        print(f"{way}: {min(shares):.2f} to {max(shares):.2f} % of the bound")
    beaten = sum(found.beaten for found in results)
    print(f"Beaten by more than its uncertainty on {beaten} of {len(results)} units")
    return int(beaten > 0)


if __name__ == "__main__":
    sys.exit(main())
