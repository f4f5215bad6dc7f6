import pytest

from labauto import InputError, Run, checks, judge, open_run, traces
from labauto.bench.setup.bench_file import read_bench_file
from support.commands import cli, cli_json

pytestmark = pytest.mark.usefixtures("no_figures")
SHORT = traces.step(3000, 5000, hold_s=2)


@pytest.fixture(autouse=True)
def in_a_lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_file(tmp_path, source, *arguments):
    (tmp_path / "mine.py").write_text(source)
    return cli_json("run", "mine.py", *arguments)


def test_parameters_arrive_as_their_types_and_prints_stay_off_the_json(tmp_path):
    source = (
        "from labauto import checks\n"
        "def mine(run, a: int, b: bool = True, c: list[float] = (), d: float | None = 1, e=2):\n"
        "    print('hello')\n"
        "    run.check(checks.at_least('same', (a, b, c, d, e) == (3, False, [1, 2.5], None, 0.5), 1))\n"
    )
    settings = [part for text in ("a=3", "b=no", "c=1, 2.5", "d=none", "e=0.5") for part in ("--set", text)]
    assert run_file(tmp_path, source, *settings)[0] == 0


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("def mine(run, watts: float = 1): ...", ["--set", "wats=2"], "Did you mean watts?"),
        (
            "def mine(run, watts: float = 1): ...",
            ["--set", "watts=lots"],
            "watts of mine should be a valid number",
        ),
        ("def mine(run, watts: float = 1): ...", ["--set", "watts=nan"], "finite"),
        ("def mine(run, watts: float): ...", [], "Add --set watts=VALUE"),
        ("def mine(run): ...", ["--set", "watts"], "NAME=VALUE"),
        ("\ndef mine(run:\n", [], "line 2"),
        ("import absent_module", [], "mine.py, line 1: ModuleNotFoundError"),
        ("x = 1", [], "no plan in it"),
        ("def a(run): ...\ndef b(run): ...", [], "mine.py:FUNCTION"),
        ("def mine(run): run.set_power(20_000)", [], "above the design's rating"),
    ],
)
def test_a_bad_plan_or_setting_is_refused(tmp_path, source, arguments, message):
    code, result = run_file(tmp_path, source, *arguments)
    assert code == 2
    assert message in result["error"]


def test_an_error_in_a_plan_aborts_safely_and_names_its_line(tmp_path, sims):
    code, result = run_file(tmp_path, "def mine(run):\n    run.set_power(3000)\n    1 / 0\n")
    assert code == 4
    assert "mine.py, line 3: ZeroDivisionError" in result["reasons"][0]
    assert not sims[0].instruments["supply"].on


def test_a_plan_cannot_swallow_a_trip(tmp_path):
    source = (
        "from labauto import checks\n"
        "def mine(run):\n"
        "    run.supply.switch_off()\n"
        "    try:\n        run.wait(1)\n    except Exception:\n        pass\n"
        "    run.check(checks.at_most('fine', 0, 1))\n"
    )
    code, result = run_file(tmp_path, source)
    assert (code, result["reasons"]) == (4, ["Aborted: the supply switched itself off"])


def test_own_checks_notes_and_figures_survive_judging_again():
    with Run() as run:
        first, second = run.replay(SHORT), run.replay(SHORT)
        run.check(checks.grid_ramp(first), checks.grid_ramp(second, limit=0.5))
        run.check(checks.at_most("x", 9, 5), checks.at_most("x", 1, 5))
        run.note("soc", run.bms.read().soc_percent, "%")
        run.figure("<mine>")[0].plot([0, 1], label="a")
    assert run.result.verdict == "fail"
    again = judge(open_run(run.result.run.path), {"x": 10})
    assert {name: check.limit for name, check in again.checks.items()} == {
        "grid_ramp": 0.1,
        "replay2.grid_ramp": 0.5,
        "x": 10,
        "x2": 5,
    }
    assert again.to_json()["measurements"]["soc"]["value"] == pytest.approx(50, abs=0.2)
    assert "<figcaption>&lt;mine&gt;" in run.result.report.read_text(encoding="utf-8")


def test_a_figure_that_cannot_be_drawn_costs_neither_the_verdict_nor_the_others():
    with Run() as run:
        run.check(checks.at_most("x", 1, 5))
        run.figure("period")[0].xaxis.set_major_formatter(lambda hz, _: 1 / int(hz))
        run.figure("fine")[0].plot([0, 1])
    assert run.result.verdict == "pass"
    assert "The figure 'period' could not be drawn: division by zero" in run.result.warnings
    assert "<figcaption>fine" in run.result.report.read_text(encoding="utf-8")


def test_a_run_works_only_inside_its_block():
    with pytest.raises(InputError, match="`with` block"):
        Run().replay(SHORT)


def test_an_abort_zeroes_the_trickle_command(sims):
    def work():
        with Run() as run, run.hold_soc(shift_points=2):
            run.settle_at(3000)
            assert sims[0].instruments["buffer"].trickle_w > 100
            raise RuntimeError

    with pytest.raises(RuntimeError):
        work()
    assert sims[0].instruments["buffer"].trickle_w == 0


def test_init_starts_a_lab_whose_edits_are_kept_and_used(tmp_path):
    assert cli("init").exit_code == 0
    assert set(read_bench_file(tmp_path / "bench.toml").tables) == {
        "load",
        "supply",
        "scope",
        "bms",
        "buffer",
    }
    edited = tmp_path / "test_plans/efficiency.py"
    edited.write_text('def efficiency(run, mine: int = 1):\n    """Edited."""\n')
    assert cli_json("init")[1]["written"] == []
    plans = cli_json("run")[1]["plans"]
    assert {"trace_replay", "soc_soak", "spot_check"} < plans.keys()
    assert plans["efficiency"]["parameters"] == {"mine": {"type": "int", "default": "1"}}
