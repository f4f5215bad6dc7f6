"""Judges rough recordings whose truth labauto had no part in. Exits with 1 if a target is missed."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from benchmarks.rough.cases import Case, random_case
from benchmarks.rough.judging import judge, store
from benchmarks.rough.scoring import Answer, missed_targets, score

OFFENCES = ("false-pass", "false-fail", "outside", "undecided")


def _setting(case: Case, check: str) -> str:
    job, unit = case.job, case.unit
    meter = case.meters.get("scope", case.meters["grid"]) if check == "grid_ramp" else case.meters["battery"]
    return (
        f"{job.kind} {job.period_s:.3f} s for {job.duration_s:.0f} s; {unit.kind}, bias {unit.bias_w:.0f} W; "
        f"{meter.kind} at {meter.rate_hz:g} Hz, refresh {meter.refresh_s:.3f} s, gap {meter.gap_s:.1f} s, "
        f"step {meter.amperes.step:.3g} A, dead band {meter.amperes.dead_band:.2g} A, SoC step "
        f"{meter.soc_step:g}, {'stated' if meter.habits_stated else 'unstated'}"
        + "; with scope"
        * ("scope" in case.meters)
    )


def study(
    seeds: range, shown: tuple[str, ...] = (), only: str = "", soc_from_sensor: bool = False
) -> dict[str, list[Answer]]:
    """By check."""
    answers = defaultdict(list)
    for seed in seeds:
        case = random_case(seed, soc_from_sensor)
        for name, check in judge(case, only).items():
            question = case.questions[name]
            answer = Answer(question, check.verdict, check.value, check.uncertainty)
            answers[name].append(answer)
            if set(answer.offences) & set(shown):
                print(
                    f"{seed} {name} {'+'.join(answer.offences)}: {check.value:.4g} ± {check.uncertainty:.2g}, "
                    f"truth {question.truth:.4g}, limit {question.limit:.4g}, bound {question.bound:.2g}\n"
                    f"    {_setting(case, name)}",
                    *filter(None, [check.not_made, check.void, *check.doubts]),
                    sep="\n    ",
                    flush=True,
                )
    return answers


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rough_recordings", description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="the checks whose name holds this")
    parser.add_argument("--offenders", nargs="*", choices=OFFENCES, help="print these, by default all")
    parser.add_argument("--keep", type=Path, help="store the first seed's run in this folder, and stop")
    parser.add_argument(
        "--soc-from-sensor",
        action="store_true",
        help="the BMS counts its SoC from its own rough current, and so breaks the SoC's stated accuracy",
    )
    options = parser.parse_args()
    if options.keep:
        case = random_case(options.first, options.soc_from_sensor)
        print(case, store(case, options.keep), sep="\n")
        return 0
    seeds = range(options.first, options.first + options.count)
    shown = () if options.offenders is None else tuple(options.offenders) or OFFENCES
    answers = study(seeds, shown, options.only, options.soc_from_sensor)
    if not answers:
        parser.error("nothing was judged; see --count and --only")
    scores = {name: score(each) for name, each in answers.items()}
    print(f"Seeds {seeds[0]} to {seeds[-1]}".ljust(24), *(name.rjust(19) for name in scores))
    for row in next(iter(scores.values())):
        print(row.ljust(24), *(str(shares[row]).rjust(19) for shares in scores.values()))
    missed = [f"{name} ({row})" for name, shares in scores.items() for row in missed_targets(shares)]
    print(f"Missed: {', '.join(missed)}" if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
