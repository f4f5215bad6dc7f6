from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from labauto.cli import options
from labauto.cli.output import print_json

if TYPE_CHECKING:
    from labauto.plans.selftest.trials import Outcome

_EXIT_CODES = {"fail": 1, "inconclusive": 3, "pass": 0}
"""The worst first."""
_CONCLUSIONS = {
    "pass": "Each left the emulated bench off on this PC. Now prove the stop on your bench, at low power.",
    "fail": "A defence does not work on this PC. Do not energise a bench from it until this passes.",
    "inconclusive": "Not every defence could be tried on this PC. Clear the cause, and try again.",
}


def selftest(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[TRIAL]...", help="end, ctrl-c, safe, kill or freeze. By default all."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Prove on this PC that a stop, a kill and a freeze leave the bench off. Takes about a minute.

    Each trial runs a plan on emulators of its own, on loopback. No real bench and no other run is touched.
    """
    from rich.console import Console

    from labauto import system
    from labauto.errors import InputError, choices
    from labauto.plans.selftest.trials import TRIALS, conduct
    from labauto.report.terminal import VERDICT_STYLES, say

    for name in names or ():
        if name not in TRIALS:
            raise InputError(f"There is no trial {name!r}. {choices(name, TRIALS)}")
    console, outcomes = Console(stderr=as_json), []
    say(console, f"On emulators, in real time: {system.description()}", "dim")
    with system.stops_as_ctrl_c():
        for name in names or TRIALS:
            outcomes.append(outcome := conduct(name))
            say(console, _line(outcome, TRIALS[name].summary), VERDICT_STYLES[outcome.verdict])
    verdict = next(each for each in _EXIT_CODES if each in {outcome.verdict for outcome in outcomes})
    if as_json:
        trials = [outcome._asdict() for outcome in outcomes]
        print_json({"verdict": verdict, "system": system.description(), "trials": trials})
    else:
        say(console, _CONCLUSIONS[verdict], VERDICT_STYLES[verdict])
    raise Exit(_EXIT_CODES[verdict])


def _line(outcome: "Outcome", summary: str) -> str:
    seen = "" if outcome.off_after_s is None else f"off after {outcome.off_after_s:.2f} s "
    line = f"{outcome.verdict:<5} {outcome.name:<7} {summary:<37} {seen}(limit {outcome.limit_s:g} s)"
    return f"{line}\n      {outcome.message}" if outcome.message else line
