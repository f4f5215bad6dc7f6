"""Plans that do what a plan should not. They run as ``labauto run FILE:NAME``, and leave word in files."""

import json
import os
import sqlite3
import time
from contextlib import suppress
from pathlib import Path

from labauto import checks, traces


def waits(run):
    run.set_power(4321)
    run.wait(0.2)
    Path("ready").touch()
    run.wait(120)


def forks(run):
    run.set_power(4321)
    for _ in range(2):
        if os.fork() == 0:
            time.sleep(60)
            os._exit(0)
    waits(run)


def queries_a_locked_database(run):
    """One C call, which no signal ends, for as long as the test holds the database."""
    run.set_power(4321)
    run.wait(0.2)
    database = sqlite3.connect("results.db", timeout=120)
    Path("ready").touch()
    database.execute("begin exclusive")
    run.wait(120)


def fights_an_interlock(run):
    load, supply = run.load, run.supply
    try:
        run.set_power(9000)
        run.wait(30)
    except Exception:
        time.sleep(1)
        for again in (supply.switch_on, load.switch_on, lambda: load.set_power(1234)):
            with suppress(Exception):
                again()
        Path("ready").touch()
        time.sleep(30)


def wanders_and_ends_at_full_power(run):
    raised = []
    try:
        run.load.set_power(14_000)
    except Exception as error:
        raised = [type(error).__name__, str(error)]
    Path("raised.json").write_text(json.dumps(raised))
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    run.settle_at(5000)
    run.wait(1)
    run.check(checks.rack_voltage(run.replay(traces.constant(10_000, 1), scope=False, figures=False)))
