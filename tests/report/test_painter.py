"""Drawing in a second process gives the same files, and nothing depends on it."""

import contextlib
import io
import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from labauto import Run
from labauto.report import painter
from labauto.report.html import save_pictures
from labauto.report.png import as_png
from labauto.report.sketch import Sketch
from labauto.report.style import Picture
from support.commands import wait_for

# No __main__ guard, and a line that shows if it runs twice.
SCRIPT = """
import os, signal, sys, time
from pathlib import Path
from labauto.report import painter
from labauto.report.html import save_pictures
from labauto.report.sketch import Sketch
from labauto.report.style import Picture

def draw(name):
    sketch = Sketch(height_in=2)
    sketch.rows[0].plot([0, 2, 1], label="a")
    return save_pictures([Picture(name, "", sketch)], Path())[0].path.read_bytes()

painter.cores = lambda: 2
painter.start()
helper = painter._painter._process.pid
print(helper, flush=True)
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")


def script(folder, body):
    """Returns the painter's id, and the further lines printed."""
    (folder / "script.py").write_text(SCRIPT + textwrap.dedent(body))
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=60
    )
    assert done.stderr == ""
    helper, *lines = done.stdout.splitlines()
    return int(helper), lines


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def sketch(height=1):
    made = Sketch(height_in=2)
    made.rows[0].plot([0, height, 0.5], label="a")
    return made


@pytest.fixture
def own_painter(monkeypatch):
    monkeypatch.setattr(painter, "_painter", started := painter._Painter())
    monkeypatch.setattr(painter, "loaded_here", lambda: False)
    yield started._process
    started.end()


def test_the_png_holds_the_pixels_and_the_density_that_matplotlib_saves():
    saved = io.BytesIO()
    sketch().draw().savefig(saved)
    theirs, ours = Image.open(saved), Image.open(io.BytesIO(as_png(sketch().draw(), simulated=False)))
    assert np.array_equal(ours, theirs)
    assert ours.info["dpi"] == theirs.info["dpi"]


@on_linux
def test_the_painter_draws_the_same_bytes_holds_nothing_and_ignores_ctrl_c(tmp_path):
    (tmp_path / "matplotlibrc").write_text("axes.facecolor: yellow\n")
    helper, lines = script(
        tmp_path,
        """
        signal.signal(signal.SIGINT, lambda *_: None)
        draw("first")
        print(os.getpgid(helper) != os.getpgid(0))
        print(*(os.readlink(f"/proc/{helper}/{name}") for name in ("cwd", "fd/1", "fd/2")))
        apart = draw("apart")
        print("matplotlib" in sys.modules)
        import matplotlib
        matplotlib.rcParams["font.size"] = 20
        os.kill(helper, signal.SIGKILL)
        print(draw("here") == apart, matplotlib.rcParams["font.size"])
        """,
    )
    assert lines == ["True", "/ /dev/null /dev/null", "False", "True 20.0"]
    assert (255, 255, 0, 255) in [
        colour for _, colour in Image.open(tmp_path / "figures/apart.png").getcolors(9999)
    ]
    assert not is_running(helper)


@on_linux
def test_it_ends_with_its_parent_at_once(tmp_path):
    assert not is_running(script(tmp_path, "")[0])


@on_linux
def test_it_ends_with_a_killed_parent_whose_forked_child_lives_on(tmp_path):
    helper, (child,) = script(
        tmp_path,
        """
        if child := os.fork():
            print(child, flush=True)
            os.kill(os.getpid(), signal.SIGKILL)
        os.close(1), os.close(2)
        time.sleep(30)
        """,
    )
    try:
        wait_for(lambda: not is_running(helper))
        assert is_running(child)
    finally:
        os.kill(int(child), signal.SIGKILL)


@on_linux
def test_a_forked_child_draws_for_itself_and_leaves_the_painter_to_its_parent(tmp_path):
    _, lines = script(
        tmp_path,
        """
        if not (child := os.fork()):
            draw("child")
            sys.exit(print("matplotlib" in sys.modules))
        os.waitpid(child, 0)
        print(draw("parent") == Path("figures/child.png").read_bytes(), "matplotlib" in sys.modules)
        """,
    )
    assert lines == ["True", "True False"]


def test_each_file_holds_its_own_sketch_and_an_error_is_raised_here(own_painter, tmp_path, monkeypatch):
    expected = [as_png(sketch(height).draw(), simulated=True) for height in range(3)]
    for sharing in (False, True):
        monkeypatch.setattr(painter, "loaded_here", lambda sharing=sharing: sharing)
        pictures = [Picture(f"{sharing}{height}", "", sketch(height)) for height in range(3)]
        assert [
            each.path.read_bytes() for each in save_pictures(pictures, tmp_path, simulated=True)
        ] == expected
    assert own_painter.poll() is None

    monkeypatch.setattr(painter, "loaded_here", lambda: False)
    (broken := sketch()).rows[0].plot([1, 2], [1])
    with pytest.raises(ValueError, match="same first dimension"):
        save_pictures([Picture("broken", "", broken)], tmp_path)


@on_linux
def test_a_frozen_painter_is_ended_and_its_work_done_here(own_painter, tmp_path, monkeypatch):
    monkeypatch.setattr(painter, "_PATIENCE_S", 0.1)
    own_painter.send_signal(signal.SIGSTOP)
    images = save_pictures([Picture(name, "", sketch()) for name in "ab"], tmp_path)
    assert {image.path.read_bytes() for image in images} == {as_png(sketch().draw(), simulated=False)}
    assert own_painter.poll() is not None


@pytest.mark.parametrize(("cores", "executable"), [(1, sys.executable), (2, "bench-app.exe"), (2, None)])
def test_none_starts_on_one_core_or_from_an_application(monkeypatch, cores, executable):
    monkeypatch.setattr(painter, "_painter", None)
    monkeypatch.setattr(painter, "_Painter", pytest.fail)
    monkeypatch.setattr(painter, "cores", lambda: cores)
    monkeypatch.setattr(sys, "executable", executable)
    painter.start()
    assert painter._painter is None


@pytest.mark.parametrize("realtime", [False, True])
def test_only_a_run_in_virtual_time_starts_it(monkeypatch, realtime):
    started = []
    monkeypatch.setattr(painter, "start", lambda: started.append(True))
    Run(realtime=realtime)
    assert bool(started) != realtime
