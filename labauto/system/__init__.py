"""All that differs between Linux, macOS and Windows. Light to import, since the guardian needs it ready.

Only the branches for Linux have run on their own system. The drivers have ``links/system.py``.
"""

from labauto.system.files import (
    STATE_VARIABLE,
    is_reserved_name,
    mend_media_types,
    patiently,
    private_folder,
    replace,
    shared_folder,
    sync,
    try_lock,
    unlock,
)
from labauto.system.ports import HAS_PSEUDO_TERMINALS, PseudoTerminal, names_a_pseudo_terminal, reset_on_close
from labauto.system.processes import (
    ONE_THREAD,
    cores,
    description,
    end_process,
    freeze,
    is_orphan_of,
    leave_caller,
    login,
    start_module,
    take_standard_input,
    work_leanly,
)
from labauto.system.signals import (
    NUDGE,
    STOP_SIGNALS,
    ignore_the_terminal,
    nudge_main_thread,
    on_closing_window,
    press_ctrl_c,
    signals_held_while_forking,
    stops_as_ctrl_c,
)
from labauto.system.terminal import Keyboard, command_line, stdin_is_a_terminal, tolerate_any_text
from labauto.system.timing import awake_and_punctual, seconds_now

__all__ = [
    "HAS_PSEUDO_TERMINALS",
    "NUDGE",
    "ONE_THREAD",
    "STATE_VARIABLE",
    "STOP_SIGNALS",
    "Keyboard",
    "PseudoTerminal",
    "awake_and_punctual",
    "command_line",
    "cores",
    "description",
    "end_process",
    "freeze",
    "ignore_the_terminal",
    "is_orphan_of",
    "is_reserved_name",
    "leave_caller",
    "login",
    "mend_media_types",
    "names_a_pseudo_terminal",
    "nudge_main_thread",
    "on_closing_window",
    "patiently",
    "press_ctrl_c",
    "private_folder",
    "replace",
    "reset_on_close",
    "seconds_now",
    "shared_folder",
    "signals_held_while_forking",
    "start_module",
    "stdin_is_a_terminal",
    "stops_as_ctrl_c",
    "sync",
    "take_standard_input",
    "tolerate_any_text",
    "try_lock",
    "unlock",
    "work_leanly",
]
