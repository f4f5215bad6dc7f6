# ruff: noqa: PT012  (the block of a run is the one statement)
import contextlib
import json
import os
import select
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from labauto import Run, checks
from labauto.bench.safety.stop_channel import StopRequest, run_key
from labauto.errors import AbortError, InputError
from labauto.plans import asking
from labauto.records import questions
from labauto.records.questions import Question, give_answer, mark_watched, read_question
from labauto.records.status import read_status
from labauto.system import terminal
from support.commands import wait_for

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def no_terminal(monkeypatch):
    monkeypatch.setattr(terminal, "_is_under_pytests_capture", lambda: False)
    monkeypatch.setattr(terminal, "stdin_is_a_terminal", lambda: False)


@contextlib.contextmanager
def console(out, act):
    """Calls ``act(folder, question)`` in another thread, once a question is open."""

    def attend():
        folder = wait_for(lambda: next(out.glob("*/question.json"), None), 10).parent
        act(folder, read_question(folder))

    mark_watched(out)
    with ThreadPoolExecutor(1) as pool:
        attending = pool.submit(attend)
        yield
        attending.result()


@pytest.mark.parametrize("entered", ["", "12,5", "nan", "1e999", "1_0", "12 mV", "-0.1", "20.1", "1\x1b[2"])
def test_what_is_not_a_reading_in_range_is_refused(entered):
    with pytest.raises(InputError):
        Question(1, "Volts?", "number", "V", 0, 20).parse(entered)


def test_the_first_valid_answer_wins_and_is_in_every_record(tmp_path):
    def act(folder, question):
        assert (question["kind"], question["unit"]) == ("number", "V")
        assert 0 < question["left_s"] <= 300
        with pytest.raises(InputError, match="out of range"):
            give_answer(folder, question["id"], "40", "Ann")
        with pytest.raises(InputError, match="no longer open"):
            give_answer(folder, question["id"] + 1, "11", "Ann")
        give_answer(folder, question["id"], " 12.5 V", "Ann")
        with pytest.raises(InputError, match="no longer open"):
            give_answer(folder, question["id"], "13", "Bob")

    with console(tmp_path, act), Run(out=tmp_path) as run:
        assert run.ask("<b>Aux</b> rail?", unit="V", at_most=20, default=1) == 12.5
    folder = run.result.run.path
    (answer,) = json.loads((folder / "result.json").read_text())["answers"]
    assert (answer["value"], answer["by"]) == (12.5, "Ann")
    assert answer["at"] >= run.result.run.manifest.started
    assert json.loads((folder / "manifest.json").read_text())["answers"] == [answer]
    assert "rail? 12.5 V (Ann)" in (folder / "events.jsonl").read_text()
    report = (folder / "report.html").read_text()
    assert ">Ann<" in report
    assert "<b>Aux" not in report
    assert not (folder / "question.json").exists()


def test_unattended_it_takes_the_default_at_once_and_without_one_aborts(tmp_path):
    with pytest.raises(AbortError, match="no default, and there is no terminal"), Run(out=tmp_path) as run:
        run.confirm("Lid shut?", default=True)
        assert run.ask("Serial?", serial=True, default="007") == "007"
        assert run.ask("Serial?", serial=True) == "007"
        with contextlib.suppress(AbortError):
            run.confirm("Probe on?")
        run.check(checks.at_most("went_on", 0, 1))
    manifest = run.result.run.manifest
    assert (run.result.verdict, manifest.settings["parameters"]["serial"]) == ("aborted", "007")
    assert [answer.value for answer in manifest.answers] == [True, "007"]


def test_a_no_stops_the_bench_even_if_the_plan_catches_it(tmp_path):
    say_no = console(tmp_path, lambda folder, question: give_answer(folder, question["id"], "no", "Ann"))
    with say_no, pytest.raises(AbortError, match="with no by Ann"), Run(out=tmp_path) as run:
        run.set_power(1000)
        with contextlib.suppress(AbortError):
            run.confirm("Fans turning?", default=True)
        wait_for(lambda: read_status(run._session.writer.folder).power == "confirmed off", 5)
    assert run.result.to_json()["answers"][0]["value"] is False


def test_the_wait_ends_before_max_idle_s_or_when_the_console_has_gone(tmp_path, monkeypatch):
    with Run(out=tmp_path) as run:
        bench = run._session.bench
        safety = bench.config.safety.model_copy(update={"max_idle_s": 0.2})
        with monkeypatch.context() as patch:
            patch.setattr(bench, "config", bench.config.model_copy(update={"safety": safety}))
            mark_watched(tmp_path)
            assert run.ask("Room?", unit="°C", default=21, timeout_s=1e9) == 21
        monkeypatch.setattr(asking, "_RECONNECT_S", 0.1)
        monkeypatch.setattr(questions, "_FRESH_S", 0.5)
        mark_watched(tmp_path)
        run.confirm("Still there?", default=True)
    first, second = (answer.by for answer in run.result.run.manifest.answers)
    assert "within 0.18 s" in first
    assert "nobody is watching any more" in second


def test_a_stop_ends_the_wait(tmp_path):
    stop = console(tmp_path, lambda folder, question: StopRequest([run_key(folder)], "stopped by a test"))
    with stop, pytest.raises(AbortError, match="stopped by a test"), Run(out=tmp_path) as run:
        run.set_power(1000)
        run.confirm("Go on?", default=True, timeout_s=10)
    assert not run.result.run.manifest.answers


def test_an_interlock_ends_the_wait(tmp_path):
    with pytest.raises(AbortError, match="max_current_a"), Run(out=tmp_path) as run:
        run.set_power(4000)
        run._session._interlocks._max_a = 5
        mark_watched(tmp_path)
        run.confirm("Go on?", default=True, timeout_s=3)
    assert not run.result.run.manifest.answers


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "V", "at_most": 1, "default": 2},
        {"unit": "V", "at_least": 2, "at_most": 1},
        {"at_least": 2},
        {"unit": "V", "serial": True},
        {"timeout_s": float("nan")},
    ],
)
def test_a_question_that_makes_no_sense_is_refused(tmp_path, options):
    with pytest.raises(InputError, match="Volts"), Run(out=tmp_path) as run:
        run.ask("Volts?", **options)


def test_the_question_of_a_run_that_died_takes_no_answer(tmp_path):
    questions.post(tmp_path, Question(1, "Go on?", "confirm"), 300)
    assert read_question(tmp_path)["text"] == "Go on?"
    os.utime(tmp_path / "question.json", (time.time() - 30,) * 2)
    with pytest.raises(InputError, match="no longer open"):
        give_answer(tmp_path, 1, "yes", "Ann")


_PLAN = """
from labauto import checks

def test_it(run):
    run.set_power(1000)
    run.check(checks.near("aux", run.ask("Aux rail?", unit="V", at_most=20, timeout_s=20), 12.5, 0.01))
"""
_AS_A_SHELL_WOULD = (
    "import os, sys; os.login_tty(0); os.execv(sys.executable, [sys.executable, *sys.argv[1:]])"
)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("command", ["labauto run test_it.py", "pytest -p labauto.pytest_plugin test_it.py"])
def test_the_terminal_answers_past_the_live_view_and_pytests_capture(tmp_path, command):
    (tmp_path / "test_it.py").write_text(_PLAN)
    ours, theirs = os.openpty()
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    shown = bytearray()

    def see(text):
        while text not in shown:
            assert select.select([ours], [], [], 60)[0], shown
            shown.extend(os.read(ours, 1 << 16))

    os.write(ours, b"3\n")  # typed too early, so it answers nothing
    with subprocess.Popen(
        [sys.executable, "-c", _AS_A_SHELL_WOULD, "-m", *command.split()],
        stdin=theirs,
        cwd=tmp_path,
        env={**environment, "TERM": "xterm"},
    ) as process:
        os.close(theirs)
        see(b"[in V, at most 20] ")
        assert not select.select([ours], [], [], 0.6)[0], "something drew over the prompt"
        status = read_status(next(tmp_path.glob("results/*/status.json")).parent)
        os.write(ours, b"125\n")
        see(b"out of range")
        os.write(ours, b"12.5\n")
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while os.read(ours, 1 << 16):
                pass
    os.close(ours)
    assert process.returncode == 0
    assert (status.power, status.question) == ("on", "Aux rail?")
    assert (status.step and (status.step.number, status.step.of)) == ((1, 1) if "pytest" in command else None)
    (answer,) = json.loads(next(tmp_path.glob("results/*/manifest.json")).read_text())["answers"]
    assert answer["value"] == 12.5
    assert answer["by"].endswith("at the terminal")
