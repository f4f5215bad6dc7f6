"""The acceptance run. A conftest.py turns it on with ``pytest_plugins = ["labauto.pytest_plugin"]``.

There is no entry point, so installing labauto changes nothing in other pytest runs.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

from labauto.plans.suite import AHEAD, QUICK, SuiteChoice, is_only_listing
from labauto.system import work_leanly

if TYPE_CHECKING:
    from labauto.design import Design
    from labauto.plans.run import Run

_EMULATED = ("load", "supply", "scope", "bms")


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("labauto").addoption
    add("--bench", metavar="FILE", help="the bench file; without it, the simulated bench")
    add("--dry-run", action="store_true", help="rehearse on a simulated copy of the bench file's bench")
    add("--fault", metavar="NAME[=VALUE]", action="append", default=[], help="simulate a fault; repeatable")
    add("--seed", metavar="N", type=int, help="seed of the simulated noise")
    add("--realtime", action="store_true", help="simulate in real time, over loopback sockets")
    for role in _EMULATED:
        add(f"--{role}", metavar="DRIVER", help=f"the {role} to simulate")
    add("--wire-log", action="store_true", help="keep every exchange with the instruments")
    add("--out", metavar="DIR", default="results", help="where the runs and the acceptance report go")
    add("--yes", action="store_true", help="energise real instruments without asking")
    add("--serial", metavar="TEXT", help="the unit's serial number, for the report")
    add("--operator", metavar="NAME", help="who runs the test; by default the login name")
    add("--quick", action="store_true", help=f"run the quick suite: the tests marked {QUICK}")
    add("--resume", action="store_true", help="go on with the unit's interrupted acceptance run")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "needs(*roles): skip unless the bench has these roles, such as 'scope'"
    )
    config.addinivalue_line("markers", f"{QUICK}: a bench test that runs with --quick, and only then")
    config.addinivalue_line(
        "markers",
        f"{AHEAD}: shares nothing with other tests, so in virtual time it may start on another core",
    )
    SuiteChoice.install(config)
    if not is_only_listing(config):  # which is spared the import of the bench and the reports
        work_leanly()
        from labauto.plans import acceptance_hooks

        acceptance_hooks.install(
            config, {role: name for role in _EMULATED if (name := config.getoption(role))}
        )


def pytest_unconfigure() -> None:
    gc.collect()
    gc.freeze()  # pytest now searches for garbage five more times, among every library's objects


@pytest.fixture
def run(request: pytest.FixtureRequest) -> Iterator[Run]:
    """A run of its own for this test. The bench is off afterwards, and any verdict but a pass is red."""
    from labauto.plans.acceptance_hooks import run_for

    yield from run_for(request)


@pytest.fixture
def design(run: Run) -> Design:
    """The design of the unit under test."""
    return run.design
