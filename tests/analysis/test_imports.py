import subprocess
import sys

from support.commands import write_trace


def test_a_replay_is_judged_and_drawn_without_scipy(tmp_path):
    """Importing even one part of it takes longer than all the checks."""
    job = write_trace(tmp_path / "job.csv", [(0, 3000), (2, 8000), (10, 8000)])
    command = [sys.executable, "-X", "importtime", "-m", "labauto", "replay", job, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert list(tmp_path.rglob("spectr*.png"))
    assert "numpy.fft" in done.stderr
    assert "scipy" not in done.stderr.replace(str(tmp_path), "")


def test_a_prediction_needs_no_scipy():
    code = (
        "import sys, labauto.cli.predict, labauto.studies.predict.report\n"
        "from labauto import Design, Trace\n"
        "from labauto.design.unit import MeasuredUnit\n"
        "from labauto.studies.predict.following import follow\n"
        "unit = MeasuredUnit(design=Design(), log_covariance=[[0] * 4] * 4)\n"
        "follow(Trace([0, 1, 5], [0, 900, 900]), unit, 0.2)\n"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
