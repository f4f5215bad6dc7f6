"""The guardian: switches load and supply off if the controlling process dies or hangs.

Standard input carries JSON lines, which update its orders. End of input means that the controller is dead,
and silence that it hangs. Standard output carries a word at each turn: ready or refused, acting, trying.
"""

import contextlib
import json
import os
import signal
import threading
import time
from typing import Any

from labauto import system
from labauto.bench.safety.guardian_report import Report
from labauto.bench.safety.shutdown import SwitchingOff, shout
from labauto.bench.safety.stop_channel import StopRequest
from labauto.bench.safety.voltmeter import with_filter_voltage
from labauto.bench.setup.connections import OUTPUTS, NewConnection, key_of, share_boards
from labauto.bench.setup.lock import guarding
from labauto.errors import InputError

SILENCE_S = 4.0
_TIMEOUT_S = 2.0
"""However long the bench file's time-outs are, a link that returns is noticed soon."""
_ATTEMPT_S = 2 * _TIMEOUT_S + 0.5
_SHORTEST_ATTEMPT_S = 1.0
_POLL_S = 0.05


class _Controller:
    """What is known of the controlling process."""

    def __init__(self) -> None:
        self.orders: dict[str, Any] = {}
        self.heard, self.heard_epoch_s = time.monotonic(), time.time()
        self.spoke, self.hung_up = threading.Event(), threading.Event()
        threading.Thread(target=self._listen, args=(system.take_standard_input(),), daemon=True).start()

    @property
    def is_dead(self) -> bool:
        # A child that C code has forked keeps the pipe open.
        return self.hung_up.is_set() or system.is_orphan_of(self.orders["pid"])

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self.heard >= SILENCE_S and not self.is_dead

    def _listen(self, pipe: int) -> None:
        pending = b""
        with contextlib.suppress(OSError, ValueError):
            while data := os.read(pipe, 65_536):
                self.heard, self.heard_epoch_s = time.monotonic(), time.time()
                *lines, pending = (pending + data).split(b"\n")
                for line in lines:
                    self.orders = self.orders | json.loads(line)
                    self.spoke.set()
        self.hung_up.set()
        self.spoke.set()


class _Watch:
    def __init__(self) -> None:
        self._terminated = False
        system.ignore_the_terminal()
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_terminated", True))
        self._controller, self._locks = _Controller(), contextlib.ExitStack()

    def keep(self) -> None:
        self._controller.spoke.wait()
        if not (orders := self._controller.orders):
            return
        with self._locks:
            try:
                for key in orders["locks"]:
                    self._locks.enter_context(guarding(key))
            except InputError as error:
                _say(f"refused {error}")
                return
            reach = {
                role: NewConnection(spec, _TIMEOUT_S, identity=orders["identities"].get(role))
                for role, spec in orders["specs"].items()
            }
            reach = share_boards(reach, orders["specs"])
            for connection in reach.values():
                connection.warm_up()
            _say("ready")
            cause, began_epoch_s = self._await_cause()
            orders = self._controller.orders
            if orders.get("armed") and "watchdogs" in orders:
                self._act(reach, cause, began_epoch_s)

    def _await_cause(self) -> tuple[str, float]:
        controller = self._controller
        while True:
            if dead := controller.is_dead:
                controller.hung_up.wait(_POLL_S)  # its last words may be unread
            if controller.orders.get("released"):
                return "the run could not confirm it", time.time()
            if dead:
                return "the controlling process died", time.time()
            if self._terminated:
                return "the guardian was told to terminate", time.time()
            if controller.orders.get("armed") and controller.is_silent:
                cause = f"the controlling process was silent for {SILENCE_S:g} s"
                with contextlib.suppress(OSError, InputError):
                    StopRequest([key_of(controller.orders["specs"][role]) for role in OUTPUTS], cause)
                return cause, controller.heard_epoch_s
            controller.hung_up.wait(_POLL_S)

    def _act(self, reach: dict[str, NewConnection], cause: str, began_epoch_s: float) -> None:
        orders = self._controller.orders
        _say(f"acting {cause}")
        for role, stranger in orders["strangers"].items():
            reach[role].stranger = stranger
        work = SwitchingOff(reach, orders["watchdogs"], specs=orders["specs"])
        deadline = time.monotonic() + orders["patience_s"]
        report = Report(orders, reach, cause, began_epoch_s)
        report.announce(work.so_far())
        _await_attempt(work)
        if work.so_far().not_confirmed and self._controller.is_silent:
            system.end_process(orders["pid"])
            report.cause += f", and was ended (process {orders['pid']}) to free its connections"
            _await_attempt(work)
        shout(work.so_far(), orders["specs"])
        if not (work.wait(0) or self._terminated):
            report.interim(work.so_far())
            _say("trying")
            system.leave_caller()
            with system.awake_and_punctual():
                self._persist(work, report, deadline)
        shutdown = with_filter_voltage(work.finish(0), orders.get("voltmeter"))
        confirmed_by_others = self._confirmed_by_others(work, report)
        self._locks.close()
        report.final(shutdown, confirmed_by_others=confirmed_by_others)

    def _persist(self, work: SwitchingOff, report: Report, deadline: float) -> None:
        while not work.wait(2 * _POLL_S) and time.monotonic() < deadline:
            if self._terminated:
                return _await_attempt(work)
            if self._confirmed_by_others(work, report):
                work.wait(_SHORTEST_ATTEMPT_S)  # the link is back, and only the guardian knows the watchdogs
                return None
            report.interim(work.so_far())
        return None

    def _confirmed_by_others(self, work: SwitchingOff, report: Report) -> bool:
        roles = work.so_far().not_confirmed
        return bool(roles) and (not self._controller.orders["armed"] or all(map(report.is_settled, roles)))


def _await_attempt(work: SwitchingOff) -> None:
    """Until the work is done, or each output that is left has failed once more."""
    before, began = dict(work.failures), time.monotonic()
    while not work.wait(_POLL_S) and (spent_s := time.monotonic() - began) < _ATTEMPT_S:
        left = work.so_far().not_confirmed
        if (
            left
            and spent_s >= _SHORTEST_ATTEMPT_S
            and all(work.failures[role] > before[role] for role in left)
        ):
            return


def _say(line: str) -> None:
    with contextlib.suppress(OSError):
        os.write(1, f"\n{line}\n".encode(errors="replace"))  # a plug-in may have printed half a line


if __name__ == "__main__":
    _Watch().keep()
    os._exit(0)  # a VISA library's own clean-up would wait for an instrument that has stalled
