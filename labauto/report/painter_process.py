"""What the painter runs. It answers each sketch with a PNG, and ends when its parent does, or on any error."""

import contextlib
import gc
import importlib
import os
import pickle
import sys
import threading
import time
from pathlib import Path

from labauto.system import is_orphan_of, leave_caller

_WATCH_EVERY_S = 0.2


def main(parent: int) -> None:
    answers, folder = os.fdopen(os.dup(1), "wb"), Path.cwd()
    leave_caller()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    gc.set_threshold(500_000)  # about once in a dozen figures
    with contextlib.chdir(folder):  # a matplotlibrc there counts
        importlib.import_module("matplotlib")
    from labauto.report.painter import load_here
    from labauto.report.png import as_png

    load_here()
    gc.freeze()
    while True:
        sketch, simulated = pickle.load(sys.stdin.buffer)
        pickle.dump(as_png(sketch.draw(), simulated=simulated), answers)
        answers.flush()


def _end_with(parent: int) -> None:
    """The pipe does not always tell: a child that the parent has forked holds it open."""
    while not is_orphan_of(parent):
        time.sleep(_WATCH_EVERY_S)
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]))
