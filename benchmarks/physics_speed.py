"""81 s of a lossless buffer at 1 ms, with a step from 1 to 10 kW and back, against ngspice."""

import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Ratio, race
from labauto.arrays import Floats
from labauto.design import Design
from labauto.sim.physics.parameters import Parameters
from labauto.sim.physics.plant import Plant
from labauto.sim.physics.tape import Tape

DESIGN = Design()
TIMES_S = np.arange(81_001) / 1000
_STEPS = ((1.0005, 10_000.0), (41.0005, 1000.0))
"""In the middle of the netlist's 1 ms edges."""

# Powers are voltages on the nodes rack, fast, wanted and battery.
_NETLIST = """buffer step
Vsupply supply 0 {bus_v}
Vsense supply grid 0
Lmain grid cap {filter_l_h}
Ldamp grid leg {damping_l_h}
Rdamp leg cap {damping_r_ohm}
Cmain cap 0 {filter_c_f}
Vrack rack 0 PWL(0 1k 1 1k 1.001 10k 41 10k 41.001 1k 81 1k)
Chigh rack fast 100u
Rhigh fast 0 {high_pass_ohm}
Ewanted wanted 0 fast 0 -1
Rlag wanted battery {lag_ohm}
Clag battery 0 10n
Bregulator cap 0 I=(V(rack)+V(battery))/V(cap)
.nodeset V(cap)={bus_v}
.options reltol=1e-6
.control
tran 1m 81 0 {longest_step}
linearize
wrdata grid.txt i(Vsense)
quit
.endc
.end
"""


def with_ngspice(folder: Path, longest_step: str) -> None:
    parts = {"high_pass_ohm": 1e4 / DESIGN.omega_l, "lag_ohm": 1e8 / DESIGN.omega_h}
    (folder / "step.cir").write_text(_NETLIST.format(**dict(DESIGN), **parts, longest_step=longest_step))
    subprocess.run(["ngspice", "-b", "step.cir"], cwd=folder, check=True, capture_output=True)


class Settled:
    """A plant at 1 kW, as ngspice's operating point is. Getting there is not part of the 81 s."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._plant = plant = Plant(DESIGN, Parameters().lossless(), lambda: self._now_s)
        with plant.changing():
            plant.supply.on, plant.supply.volts, plant.supply.amps, plant.supply.watts = (
                True,
                DESIGN.bus_v,
                60,
                3e4,
            )
            plant.load.on, plant.load.amps, plant.load.watts = True, 60, 1000

    def settle(self) -> None:
        self._now_s += 300
        self._plant.advance()

    def grid_power_w(self) -> Floats:
        plant, origin_s = self._plant, self._now_s
        tape = Tape(plant.segment_at(origin_s))
        plant.on_segment = tape.unpacked.append
        for time_s, power_w in _STEPS:
            self._now_s = origin_s + time_s
            with plant.changing():
                plant.load.watts = power_w
        self._now_s = origin_s + TIMES_S[-1]
        plant.advance()
        return tape.curve(0, origin_s).at(TIMES_S) * tape.curve(1, origin_s).at(TIMES_S)


def measure(folder: Path) -> Iterator[Ratio]:
    if not shutil.which("ngspice"):
        print("  Not measured: ngspice is not installed.")
        return
    rounds, answers = 3, []
    for longest_step, at_least in (("0.2m", 30), ("1m", 0)):
        plants = [Settled() for _ in range(rounds + 1)]
        for plant in plants:
            plant.settle()
        waiting = iter(plants)
        seconds = race(
            {
                "ours": lambda waiting=waiting: answers.append(next(waiting).grid_power_w()),  # type: ignore[misc]
                "ngspice": partial(with_ngspice, folder, longest_step),
            },
            rounds,
        )
        what = f"ngspice, steps of up to {longest_step}s / labauto"
        yield Ratio(what, 1e3 * seconds["ngspice"], 1e3 * seconds["ours"], "ms", at_least=at_least)
        apart_w = np.abs(DESIGN.bus_v * np.loadtxt(folder / "grid.txt")[:, 1] - answers[-1]).max()
        yield Ratio("Largest difference in grid power / 0.01 % of the rating", apart_w, 1, "W", at_most=1)
