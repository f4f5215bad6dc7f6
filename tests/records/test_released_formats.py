"""Files as a release stored them. Never regenerate these: add a folder for each new format."""

import json
from pathlib import Path

import pytest

from labauto import judge, open_run
from labauto.bench.setup.bench_file import read_bench_file

FORMATS = sorted((Path(__file__).parents[1] / "released").glob("format-*"))
# This run began unsettled, and stored the rest of its switch-on as 0.024 points of drift. Its unit is healthy:
# 2 % of at most 4.8 kW and a bias of 4 W, for 10 s, are under 0.004 points of 7.4 kWh.
CORRECTED = {("format-1", "soc_drift"): pytest.approx(0, abs=0.004)}


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_run_opens_whole_and_is_judged_as_it_was(folder):
    run, then = open_run(folder / "run"), json.loads((folder / "result.json").read_text(encoding="utf-8"))
    assert {name: len(run.frame(name)) for name in run.manifest.streams} == then.pop("rows")
    now = judge(run).to_json()
    assert then.keys() <= now.keys()
    assert (now["verdict"], now["measurements"]) == (then["verdict"], then["measurements"])
    for name, check in then["checks"].items():
        assert check.keys() <= now["checks"][name].keys()
        assert now["checks"][name]["verdict"] == check["verdict"]
        right = CORRECTED.get((folder.name, name), pytest.approx(check["value"], abs=check["uncertainty"]))
        assert now["checks"][name]["value"] == right


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_bench_file_keeps_its_meaning(folder):
    bench = read_bench_file(folder / "bench.toml")
    assert set(bench.tables) == {"load", "supply", "scope", "bms", "buffer"}
    assert (bench.scope.grid_current.ratio, bench.limits.grid_ramp, bench.safety.settle_s) == (10, 0.09, 0)
