"""Files as a release stored them. Never regenerate these: add a folder for each new format."""

import json
from pathlib import Path

import pytest

from labauto import judge, open_run
from labauto.bench.setup.bench_file import read_bench_file

FORMATS = sorted((Path(__file__).parents[1] / "released").glob("format-*"))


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
        assert now["checks"][name]["value"] == pytest.approx(check["value"], abs=check["uncertainty"])


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_stored_bench_file_keeps_its_meaning(folder):
    bench = read_bench_file(folder / "bench.toml")
    assert set(bench.tables) == {"load", "supply", "scope", "bms", "buffer"}
    assert (bench.scope.grid_current.ratio, bench.limits.grid_ramp, bench.safety.settle_s) == (10, 0.09, 0)
