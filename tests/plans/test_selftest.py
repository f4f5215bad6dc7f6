"""``labauto selftest`` passes here, and fails when a defence is broken."""

import json
import os
import signal
import subprocess

import pytest

from labauto.bench.setup.lock import address_key, is_free
from labauto.plans.selftest import trials, witness
from labauto.system import STATE_VARIABLE
from support.commands import cli, cli_json, process, wait_for

pytestmark = pytest.mark.live

DEAF_GUARDIAN = """
from labauto.bench.safety.guardian import Guardian
Guardian.arm = lambda *_: None
"""
DEAF_RUN = """
from labauto.bench.safety.stop_channel import StopListener
StopListener.heard = lambda _: None
"""
FORGETS_THE_SUPPLY = """
import sys
from labauto_drivers import driver_class
if "guardian_process" in sys.orig_argv[-1]:
    driver_class("ea-psi").switch_off = lambda _: None
"""
DEAF_TO_CTRL_C = """
from labauto.bench.safety.interrupts import Interrupts
Interrupts._handle = Interrupts._note = lambda *_: None
"""
NO_SAFE = """
import os, sys
if "safe" in sys.orig_argv:
    os.write(2, b"no such module\\n")
    os._exit(9)
"""
SLOW_DISK = """
import os, sys, time
if "guardian_process" in sys.orig_argv[-1]:
    os.fsync = lambda _: time.sleep(0.15)
"""
NO_GUARDIAN = """
import os, sys
if "guardian_process" in sys.orig_argv[-1]:
    os._exit(1)
"""


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    """The user's folder, which must be left as it was."""
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))
    yield tmp_path / "state"
    assert list(tmp_path.glob("state/*")) == []


@pytest.fixture
def sabotage(tmp_path, monkeypatch):
    """Runs code at the start of each process that the trials start."""

    def install(code, grace_s=0.5):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(trials, "_GRACE_S", grace_s)

    return install


def test_every_defence_holds_here():
    code, result = cli_json("selftest")
    assert (code, result["verdict"]) == (0, "pass"), result
    seen = {trial["name"]: trial["off_after_s"] for trial in result["trials"]}
    assert list(seen) == ["end", "ctrl-c", "safe", "kill", "freeze"]
    assert 3.5 < seen["freeze"] < 10  # the guardian's 4 s of silence
    assert seen["end"] > 2.4e3 * 0.75 / 500  # three quarters of the filter's energy, drained at 500 W


@pytest.mark.parametrize(
    ("broken", "name", "code", "said"),
    [
        (DEAF_GUARDIAN, "kill", 1, "The load and the supply stayed on for 2.5 s. The guardian should have"),
        # The run switches off as it thaws, which is no mere lateness.
        (DEAF_GUARDIAN, "freeze", 1, "The guardian should have seen the run fall silent"),
        (FORGETS_THE_SUPPLY, "kill", 1, "The supply stayed on"),  # though the guardian records "off"
        (DEAF_TO_CTRL_C, "ctrl-c", 1, "stayed on for 2.5 s. The run should have heard Ctrl-C"),
        (DEAF_RUN, "safe", 1, "heard the request to stop, and switched off. The outputs went off, but the"),
        (NO_SAFE, "safe", 1, "stayed on for 5.5 s. `labauto safe` exited with 9, and said: no such module"),
        (NO_GUARDIAN, "kill", 3, "nothing was tried: the guardian process did not start"),
    ],
    ids=["kill", "freeze", "driver", "ctrl-c", "stop channel", "no safe", "no guardian"],
)
def test_a_broken_defence_is_found(sabotage, broken, name, code, said):
    sabotage(broken, grace_s=3 if name == "freeze" else 0.5)
    done = cli("selftest", name)
    assert (done.exit_code, said in done.stdout) == (code, True), done.output


def test_a_guardian_that_writes_its_record_slowly_is_waited_for(sabotage):
    sabotage(SLOW_DISK)
    done = cli("selftest", "kill")
    assert done.exit_code == 0, done.output


def test_ctrl_c_leaves_no_process_and_no_file(state):
    with process("selftest", "freeze", "--json", stdout=subprocess.PIPE, start_new_session=True) as selftest:
        folder = wait_for(lambda: next(state.glob("*/pid"), None)).parent
        run = int((folder / "pid").read_text())
        load = (folder / "bench.toml").read_text().split('address = "')[1].partition('"')[0]
        assert witness.ask(load, "INP?") == "ON"
        selftest.send_signal(signal.SIGTERM if signal.getsignal(2) == signal.SIG_IGN else signal.SIGINT)
        assert json.loads(selftest.communicate(timeout=30)[0])["error"] == "interrupted"
    assert (selftest.returncode, is_free(address_key(load))) == (4, True)
    with pytest.raises(ProcessLookupError):
        os.kill(run, 0)


def test_a_trial_that_does_not_exist():
    done = cli("selftest", "kil")
    assert (done.exit_code, done.stderr) == (2, "Error: There is no trial 'kil'. Did you mean kill?\n")
