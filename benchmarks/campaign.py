"""Short simulated runs with random bad links and interlock events, judged against the plant's true values.

`python -m benchmarks.campaign [RUNS]` plays seeds 0 to RUNS − 1, and exits with 1 on any violation.
"""

import io
import multiprocessing
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import redirect_stderr, suppress
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.truth import HangError, Watched, violations, watching
from labauto import Run, checks, traces
from labauto.analysis.judging.result import Result
from labauto.errors import AbortError, InputError
from labauto.sim.bench import emulated
from labauto.sim.faults.timed import KINDS, kind_of
from labauto_drivers import InstrumentError

_ROLES = ("load", "supply", "scope", "bms")
_BAD_UNITS = ("omega=0.25", "bypass", "bias=2", "current-limit=20", "load-stuck")
_TRACE = traces.stairs([0, 7000, 7000, 2500, 5000], hold_s=1.5)
_CHARGING_TRACE = traces.stairs([7000, 7000, 0, 0, 0, 0, 0, 0], hold_s=2.5)
"""For a cold pack, which ends a run only if it is charged. This charges it until the slowest BMS has told."""
_FAULTS_S = (0.03, 0.15, 0.5, 1.5, 2.5)
_OUTAGES_S = (0.15, 1.5, 2.5, 5, 15)
"""On both sides of the times after which a run gives a link up."""
_LAST_FAULT_S = 11.0
"""The trace ends no earlier than 12 s into a run."""
_HANG_S = 120
_BENCH = """
load = {{ driver = "{load}", address = "TCPIP::load.example::5025::SOCKET" }}
supply = {{ driver = "{supply}", address = "TCPIP::supply.example::5025::SOCKET" }}
scope = {{ driver = "{scope}", address = "TCPIP::scope.example::5025::SOCKET" }}
bms = {{ driver = "sunspec-802", address = "modbus-tcp://bms.example" }}
safety = {{ ramp_up_s = 2, settle_s = 0.5 }}
limits = {{ soc_drift = {soc_drift} }}
"""


class Scenario(NamedTuple):
    seed: int
    faults: tuple[str, ...]
    models: dict[str, str]


class Outcome(NamedTuple):
    scenario: Scenario
    verdict: str
    """Or ``refused``, where the bench could not be opened; or ``crash`` or ``hang``."""
    violations: list[str]
    result: Result | None = None
    sim: Watched | None = None


def draw(seed: int) -> Scenario:
    random = Random(seed)
    models = {role: random.choice(emulated(role)) for role in _ROLES}
    links = [name for name, kind in KINDS.items() if kind.nature in ("passing", "lasting")]
    events = [name for name, kind in KINDS.items() if kind.nature == "event"]
    kinds = random.choices(links, k=random.choice([1, 1, 2, 3])) + random.sample(
        events, random.random() < 0.3
    )
    faults = [_spell(kind, random) for kind in kinds] + random.sample(_BAD_UNITS, random.random() < 0.3)
    return Scenario(seed, tuple(faults), models)


def _spell(name: str, random: Random) -> str:
    kind = KINDS[name]
    role = random.choice([role for role in kind.roles if role in _ROLES])
    times_s = _OUTAGES_S if name == "outage" else _FAULTS_S
    value = f"={random.choice(times_s)}" if kind.value and kind.nature != "event" else ""
    when = f"{random.uniform(0, _LAST_FAULT_S):.2f}"
    if kind.nature == "passing" and random.random() < 0.5:
        when = f"{random.choice([10, 50] if role == 'scope' else [0.3, 1, 5])}%"
    return f"{name}:{role}{value}@{when}"


def play(scenario: Scenario, folder: Path) -> Outcome:
    """One run in this process, which leaves its record in the folder."""
    bench = folder / "bench.toml"
    # In so short a run, a bias of 2 A moves the SoC by 0.02 points.
    soc_drift = 0.005 if "bias=2" in scenario.faults else 0.5
    bench.write_text(_BENCH.format(**scenario.models, soc_drift=soc_drift), encoding="utf-8")
    seed, faults, models = scenario
    run = Run(bench=bench, dry_run=True, out=folder, seed=seed, faults=faults, emulate=models)
    trace = _CHARGING_TRACE if "cold" in map(kind_of, faults) else _TRACE
    with watching() as sims, redirect_stderr(io.StringIO()) as stderr:
        try:
            with suppress(AbortError, InstrumentError, InputError), run:
                run.check(checks.standard(run.replay(trace, figures=False)))
        except HangError as error:
            return Outcome(scenario, "hang", [str(error)])
        except Exception:
            return Outcome(scenario, "crash", [traceback.format_exc()])
    result: Result | None = getattr(run, "result", None)
    bad_unit = any(fault in _BAD_UNITS for fault in faults)
    found = violations(sims[0], result, stderr.getvalue(), bad_unit)
    return Outcome(scenario, "refused" if result is None else result.verdict, found, result, sims[0])


def _play_seed(seed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        return play(draw(seed), Path(folder))._replace(result=None, sim=None)


def campaign(runs: int, workers: int | None = None) -> Iterator[Outcome]:
    """Ends at a run that hangs, since that keeps its process."""
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        outcomes = pool.imap(_play_seed, range(runs))
        for seed in range(runs):
            try:
                yield outcomes.next(_HANG_S)
            except multiprocessing.TimeoutError:
                yield Outcome(draw(seed), "hang", [f"no end after {_HANG_S} s"])
                return


def main(arguments: list[str]) -> int:
    if len(arguments) > 1 or not all(each.isdecimal() and int(each) for each in arguments):
        print(__doc__, file=sys.stderr)
        return 2
    verdicts: Counter[str] = Counter()
    violated = 0
    for outcome in campaign(int(arguments[0]) if arguments else 500):
        verdicts[outcome.verdict] += 1
        violated += bool(outcome.violations)
        for violation in outcome.violations:
            print(f"{outcome.scenario}: {violation}", flush=True)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    print(f"{verdicts.total()} runs: {counts}. Runs with a violation: {violated}.")
    return int(violated > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
