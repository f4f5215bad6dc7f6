"""The plan that each trial runs, in a process and a folder of its own."""

import os
import threading
from pathlib import Path

from labauto import system
from labauto.plans.run import Run
from labauto.plans.selftest.trials import CTRL_C, END, FREEZE, FROZEN_S, PID_FILE, POWER_W
from labauto.records.files import replace_text

_LONGEST_S, _LOOK_S = 60.0, 0.02


def held_on(run: Run) -> None:
    """Keep load and supply on until a file of a cue's name appears."""
    run.set_power(POWER_W)
    replace_text(Path(PID_FILE), str(os.getpid()), durable=False)
    # Each in a thread, so that it strikes the plan in the middle of a wait.
    cues = {
        CTRL_C: threading.Thread(target=system.press_ctrl_c),
        FREEZE: threading.Thread(target=system.freeze, args=(FROZEN_S,)),
    }
    for _ in range(round(_LONGEST_S / _LOOK_S)):
        if Path(END).exists():
            return
        for cue in [cue for cue in cues if Path(cue).exists()]:
            cues.pop(cue).start()
        run.wait(_LOOK_S)
