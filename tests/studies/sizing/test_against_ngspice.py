"""The transfer functions against a circuit simulator that is given only the parts."""

import shutil
import subprocess

import numpy as np
import pytest

from labauto.design.input_filter import impedance_ratio, loaded_ratio
from labauto.design.response import battery_loop_ratio, evaluate, filter_ratio
from labauto.studies.sizing.circuit import loop_ratio
from labauto.studies.sizing.study import size_buffer

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

# Each stage is driven by one volt or one ampere, so a node's voltage is its transfer function.
NETLIST = """buffer stages
.subckt filter cap sensed
Vsense grid 0 0
Lmain cap grid {filter_l_h}
Ldamp cap leg {damping_l_h}
Rdamp leg grid {damping_r_ohm}
Cmain cap 0 {filter_c_f}
Hsense sensed 0 Vsense 1
.ends
.subckt pid in out
R2 in sum {r2_ohm}
R1 in lead {r1_ohm}
C1 lead sum {c1_f}
R3 sum lag {r3_ohm}
C3 lag amp {c3_f}
Eamp amp 0 0 sum 1e12
Emod out 0 0 amp {modulator_gain}
.ends
Vone one 0 dc 0 ac 1
R5 one slow {r5}
C5 slow 0 {c5}
Efast fast 0 one slow 1
R4 fast taken 1.6k
C4 taken 0 10n
Eloop battery 0 one taken 1
Gwhole 0 a battery 0 1
Xwhole a whole filter
Galone 0 impedance one 0 1
Xalone impedance alone filter
Gloaded 0 b one 0 1
Rnegative b 0 {negative_ohm}
Xloaded b loaded filter
Xpid one duty pid
Ebuck s1 0 duty 0 {bus_v}
Lbuck s1 buck {regulator_l_h}
Cbuck buck 0 {regulator_c_f}
Rbuck buck 0 {load_ohm}
Eboost s2 0 duty 0 {bus_v}
Lboost s2 boost {regulator_l_h}
Gdiode boost 0 duty 0 {load_a}
Cboost boost 0 {regulator_c_f}
Rboost boost 0 {load_ohm}
.control
ac dec 40 1m 1meg
set wr_singlescale
wrdata ac.txt v(battery) v(whole) v(alone) v(impedance) v(loaded) v(buck) v(boost)
quit
.endc
.end
"""


@pytest.mark.parametrize(
    ("rated_w", "bus_v", "r5", "c5"), [(10e3, 400, 100e3, 100e-6), (3e3, 48, 330e3, 68e-6)]
)
def test_every_stage_agrees_within_a_tenth_of_a_decibel(tmp_path, rated_w, bus_v, r5, c5):
    sizing = size_buffer(rated_w=rated_w, bus_v=bus_v, parts={"r5_ohm": r5, "c5_f": c5})
    design, circuit, ohm = sizing.design, sizing.circuit, bus_v**2 / rated_w
    loads = {"negative_ohm": -ohm, "load_ohm": 2 * ohm, "load_a": rated_w / bus_v / 2}
    netlist = NETLIST.format(r5=r5, c5=c5, **loads, **dict(design), **dict(circuit))
    (tmp_path / "ac.cir").write_text(netlist, encoding="ascii")
    subprocess.run(["ngspice", "-b", "ac.cir"], cwd=tmp_path, check=True, capture_output=True, timeout=60)
    columns = np.loadtxt(tmp_path / "ac.txt").T
    hz, simulated = columns[0], columns[1::2] + 1j * columns[2::2]
    ratios = [filter_ratio(design), impedance_ratio(design), loaded_ratio(design, 1)]
    ratios += [loop_ratio(design, circuit, mode) for mode in ("buck", "boost")]
    ours = [evaluate(battery_loop_ratio(design), hz), design.response(hz), *(evaluate(r, hz) for r in ratios)]
    assert simulated.shape == (7, 361)
    assert np.abs(20 * np.log10(np.abs(ours / simulated))).max() < 0.1
    assert np.abs(np.angle(ours / simulated, deg=True)).max() < 0.5
