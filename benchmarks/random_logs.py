"""Reads one known trace from logs in random forms, and follows the advice of each refusal."""

import argparse
import re
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np

from benchmarks.logs.forms import TIME_S, Log, draw
from labauto import traces
from labauto.errors import InputError

Outcome = Literal["right", "right after advice", "misread", "misread after advice", "no advice that works"]
MOST_REFUSED = 0.05
_SPELLED = re.compile(r"(--[a-z-]+) (?:'([^']*)'|(?!or\b|with\b|--)([\w:]+))")


def judge(seed: int, folder: Path) -> tuple[Outcome, str]:
    """What came of this seed's log, and what the reader said."""
    log, path = draw(seed), folder / "log"
    path.write_bytes(log.content)
    return _follow(log, path, {})


def _follow(log: Log, path: Path, given: dict[str, list[str]]) -> tuple[Outcome, str]:
    try:
        trace = traces.read(path, **_keywords(given))
    except InputError as error:
        refusal = str(error).replace(str(path), "log")
    else:
        if len(trace.time_s) == len(TIME_S) and np.allclose(
            [trace.time_s, trace.power_w], [TIME_S, log.power_w]
        ):
            return "right after advice" if given else "right", ""
        said = f"{given} gave {trace.power_w[:2]} W over {trace.duration_s:g} s, not {log.power_w[:2]} W"
        return "misread after advice" if given else "misread", f"{said}. {trace.warnings}"
    # Where the refusal spells out values, one of them must work as it stands.
    spelled: dict[str, list[str]] = {}
    for option, quoted, bare in _SPELLED.findall(refusal):
        if len(log.answers.get(option, ())) == 1 and option not in given:
            spelled.setdefault(option, []).append(quoted or bare)
    tries = (given | {option: [value]} for option, values in spelled.items() for value in values)
    if spelled and not any(_follow(log, path, each)[0] == "right after advice" for each in tries):
        return "no advice that works", refusal
    # Each option that the refusal names must work, with the value that the log's author knows.
    named = [option for option in log.answers if option not in given and re.search(rf"{option}\b", refusal)]
    outcome: Outcome = "no advice that works"
    for option in named:
        outcome, said = _follow(log, path, given | {option: log.answers[option]})
        if outcome != "right after advice":
            return outcome, f"{refusal} With {option}: {said}"
    return outcome, refusal


def _keywords(given: dict[str, list[str]]) -> dict[str, Any]:
    lists = {"--power-column": "power_columns", "--pick": "pick"}
    return {
        lists.get(option, option[2:].replace("-", "_")): values if option in lists else values[0]
        for option, values in given.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--offenders", action="store_true", help="print each log that is not read at once")
    arguments = parser.parse_args()
    counts: Counter[Outcome] = Counter()
    with TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.count):
            outcome, said = judge(seed, Path(folder))
            counts[outcome] += 1
            if arguments.offenders and outcome != "right":
                top = [line for line in draw(seed).text.splitlines() if len(line) > 21 or "0" in line][:3]
                print(f"{seed} {outcome}: {said}\n    {top}")
    for outcome, count in counts.most_common():
        print(f"{outcome:<24}{count:>6}{count / arguments.count:>8.1%}")
    refused = counts["right after advice"]
    return int(counts["right"] + refused < arguments.count or refused > MOST_REFUSED * arguments.count)


if __name__ == "__main__":
    sys.exit(main())
