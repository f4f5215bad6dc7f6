"""Runs in virtual time that do not wait for the buffer to settle."""

from labauto import Run
from support.benches import LOAD_AND_SUPPLY

_PACK = """
[bms]
driver = "sunspec-802"
address = "modbus-tcp://bms.example:502"
"""


def quick_run(folder, safety="", **options):
    bench = folder / "bench.toml"
    bench.write_text(f"{LOAD_AND_SUPPLY}{_PACK}[safety]\nsettle_s = 0\n{safety}\n", encoding="utf-8")
    return Run(bench=bench, dry_run=True, out=folder / "runs", **options)


def outputs(sim):
    """Whether the load and the supply are on, by the plant."""
    return sim.plant.load.on, sim.plant.supply.on
