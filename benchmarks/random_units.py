"""Characterizes random units on the rough bench, and sets what was found against what was built."""

import argparse
import math
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from labauto import Design, Run, measure
from labauto.plans.findings import Findings
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.plant import Plant
from test_plans.characterize import stimulus

PARTS = ("omega_l", "omega_h", "filter_l_h", "filter_c_f", "damping_l_h", "damping_r_ohm")
TARGETS = {"omega_l": 0.03, "resonance_hz": 0.15}
WITHOUT_SCOPE = """format = 1
load = { driver = "ea-elr", address = "TCPIP::load.example::5025::SOCKET" }
supply = { driver = "ea-psi", address = "TCPIP::supply.example::5025::SOCKET" }
bms = { driver = "sunspec-802", address = "modbus-tcp://bms.example:502" }
"""


def truths(built: Design, bias_a: float) -> dict[str, float]:
    """From the circuit's impedances and state equations, not from the transfer functions that are fitted."""
    l_f, c_f, l_d, r_d = built.filter_l_h, built.filter_c_f, built.damping_l_h, built.damping_r_ohm
    s = 2j * np.pi * np.geomspace(0.3, 30, 20_000)
    series = 1 / (1 / (s * l_f) + 1 / (s * l_d + r_d))
    siemens = built.rated_w / built.bus_v**2
    poles = np.linalg.eigvals(
        [[0, 0, -1 / l_f], [0, -r_d / l_d, -1 / l_d], [1 / c_f, 1 / c_f, siemens / c_f]]
    )
    pair = poles[poles.imag != 0] if poles.imag.any() else np.sort(poles)[1:]
    return {
        "omega_l": built.omega_l,
        "resonance_hz": s[np.abs(1 / (1 + s * c_f * series)).argmax()].imag / (2 * np.pi),
        "damping_ratio": -pair.sum().real / (2 * math.sqrt(abs(pair.prod()))),
        "bias_w": bias_a * built.bus_v,
    }


def characterized(seed: int, *, scope: bool, faults: tuple[str, ...] = ()) -> tuple[Any, dict[str, float]]:
    """Only the plant learns what was built. The bench keeps the nominal design."""
    random, nominal = np.random.default_rng(seed), Design()
    built = nominal.model_copy(
        update={name: getattr(nominal, name) * random.uniform(0.7, 1.3) for name in PARTS}
    )
    bias_a = random.uniform(-0.5, 0.5)

    def plant(_: Design, parameters: Parameters, now: Any) -> Plant:
        return Plant(built, replace(parameters, bias_a=bias_a), now)

    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch("labauto.sim.bench.Plant", plant),
        mock.patch.object(Findings, "conclude"),  # the report would take most of the time
    ):
        (bench := Path(out, "bench.toml")).write_text(WITHOUT_SCOPE, encoding="utf-8")
        with Run(
            bench=None if scope else bench, dry_run=not scope, out=out, seed=seed, faults=["rough", *faults]
        ) as run:
            trace, _, held_out_s = stimulus(nominal, 0.1 * nominal.rated_w, nominal.rated_w)
            found = measure.identify(run.replay(trace), held_out_s)
    return found, truths(built, bias_a)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first unit's seed")
    parser.add_argument("--no-scope", action="store_true")
    options = parser.parse_args()
    rows: dict[str, list[tuple[float, ...]]] = {}
    rejected = 0
    for seed in range(options.first, options.first + options.count):
        found, true = characterized(seed, scope=not options.no_scope)
        rejected += bool(found.unit.rejected)
        for name, value in true.items():
            rows.setdefault(name, []).append((value, *getattr(found, name)))
        cells = (
            f"{name} {row[-1][0]:.4g}: {row[-1][1]:.4g} ± {row[-1][2]:.2g}" for name, row in rows.items()
        )
        print(seed, *cells, found.unit.rejected or "accepted", sep=" | ", flush=True)

    missed = rejected > 0.05 * options.count
    for name, row in rows.items():
        true_values, values, uncertainties = np.transpose(row)
        errors = np.abs(values - true_values)
        scale, unit = (1, "W") if name == "bias_w" else (100 / true_values, "%")
        covered = int(np.sum(errors <= uncertainties))
        print(
            f"{name}: worst error {np.nanmax(errors * scale):.2f} {unit}, median U "
            f"{np.nanmedian(uncertainties * scale):.2f} {unit}, truth within U for {covered} of {len(row)}"
        )
        missed |= covered < 0.9 * len(row) or not np.all(
            errors <= TARGETS.get(name, np.inf) * abs(true_values)
        )
    print(f"The model was rejected for {rejected} of {options.count}.")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
