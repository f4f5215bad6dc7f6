"""One report for all tests of a unit."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from labauto.analysis.judging.result import RESULT_FORMAT, Result, as_stored
from labauto.analysis.judging.verdict import overall
from labauto.records.files import replace_text
from labauto.records.stored_run import open_run
from labauto.report.html import TEMPLATES, Image, write_page
from labauto.report.publish import own_images
from labauto.report.wording import headlines

NOT_RUN = "not run"
_LEFT_OUT = (NOT_RUN, "skipped")
_MOST_NAMED = 12


class Outcome(NamedTuple):
    name: str
    outcome: str
    """pytest's: passed, failed or skipped. Or ``NOT_RUN``."""
    why: str
    run_dir: Path | None


class Resumed(NamedTuple):
    started: str
    """When the first sitting began."""
    kept: dict[str, str]
    """By test, when it ended."""
    again: dict[str, str]
    """By test, why it is not kept."""
    failed_before: dict[str, str]
    """By test, a failure that stands whatever comes of running it again."""

    def sentences(self) -> list[str]:
        def listed(heading: str, tests: dict[str, str]) -> list[str]:
            each = [f"{name.rpartition('::')[2]} ({text.rstrip('.')})" for name, text in tests.items()]
            return [f"{heading}: {', '.join(each)}."] if each else []

        return [
            f"Resumed the run of {self.started}.",
            *(listed("Kept", self.kept) or ["No test is kept."]),
            *listed("Not kept", self.again),
            *listed("Failed before", self.failed_before),
        ]


def publish_acceptance(
    folder: Path,
    unit: dict[str, str],
    outcomes: list[Outcome],
    *,
    cut_short: bool,
    stopped_by: str | None,
    resumed: Resumed | None = None,
    quick: bool = False,
    full_suite_only: dict[str, str] | None = None,
) -> str:
    """Write ``acceptance.html`` and ``acceptance.json``. Returns a line for the terminal."""
    tests = [_entry(outcome, folder) for outcome in outcomes]
    results: list[Result] = [test["result"] for test in tests if test["result"] is not None]
    missing = {
        test["name"]: " ".join(test["why"]) or NOT_RUN for test in tests if test["verdict"] in _LEFT_OUT
    }
    for test in tests:
        test["kept_from"] = resumed.kept.get(test["name"]) if resumed else None
        if resumed and (failure := resumed.failed_before.get(test["name"])):
            test.update(verdict="fail", why=[failure, *(line for line in test["why"] if line != failure)])
    counted = ("inconclusive" if test["verdict"] in _LEFT_OUT else test["verdict"] for test in tests)
    verdict = "aborted" if cut_short or stopped_by else overall(counted)
    simulated = any(result.simulated for result in results)
    verdicts = [test["verdict"] for test in tests]
    notes = [f"Stopped: {stopped_by.rstrip('.')}."] if stopped_by else []
    notes += [
        f"{count} of {len(tests)} tests were {left_out}, so this covers only part of the suite."
        for left_out in _LEFT_OUT
        if (count := verdicts.count(left_out))
    ]
    notes += [_missing_note(missing)] if missing else []
    notes += resumed.sentences() if resumed else []
    notes += [_quick_note(full_suite_only or {})] if quick else []
    document = {
        "format": RESULT_FORMAT,
        "verdict": verdict,
        "quick": quick,
        "full_suite_only": full_suite_only or {},
        "partial": bool(missing),
        "missing": missing,
        "stopped_by": stopped_by,
        "resumed": resumed._asdict() if resumed else None,
        "bench_time_s": sum(result.run.manifest.duration_s or 0.0 for result in results),
        "simulated": simulated,
        **unit,
    }
    by_name = {
        test["name"]: {
            **({} if test["result"] is None else test["result"].to_json()),
            "verdict": test["verdict"],
            **({"kept_from": test["kept_from"]} if test["kept_from"] else {}),
        }
        for test in tests
    }
    replace_text(folder / "acceptance.json", json.dumps({**document, "tests": by_name}, indent=1) + "\n")
    manifest = results[0].run.manifest if results else None
    page = write_page(
        folder / "acceptance.html",
        TEMPLATES / "acceptance.html",
        tests=tests,
        notes=notes,
        manifest=manifest,
        **document,
    )
    title = "Quick acceptance" if quick else "Acceptance"
    return " ".join([f"{title}: {verdict}{' (simulated)' if simulated else ''}.", *notes, f"Report: {page}"])


def _quick_note(full_suite_only: dict[str, str]) -> str:
    each = [
        name.rpartition("::")[2] + (f" ({shows.rstrip('.')})" if shows else "")
        for name, shows in full_suite_only.items()
    ]
    return "This is the quick suite." + (f" Only the full suite runs: {'; '.join(each)}." if each else "")


def _missing_note(missing: dict[str, str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for name, why in list(missing.items())[:_MOST_NAMED]:
        by_cause.setdefault(why.rstrip("."), []).append(name.rpartition("::")[2])
    groups = [f"{', '.join(names)} ({why})" for why, names in by_cause.items()]
    groups += [f"{len(missing) - _MOST_NAMED} more"] if len(missing) > _MOST_NAMED else []
    return f"Only the whole suite can pass. Missing: {'; '.join(groups)}."


def _entry(outcome: Outcome, folder: Path) -> dict[str, Any]:
    if outcome.outcome == NOT_RUN:
        return {"name": outcome.name, "verdict": NOT_RUN, "result": None, "why": []}
    entry = {"name": outcome.name, "verdict": "skipped" if outcome.outcome == "skipped" else "aborted"}
    lines = outcome.why.strip().splitlines()
    why = [line[1:].strip() for line in lines if line.startswith("E ")] or lines[-1:]
    why = [line.removeprefix("Skipped: ") for line in why]
    if outcome.run_dir is None:
        return {**entry, "result": None, "why": why}
    result = as_stored(open_run(outcome.run_dir))
    # A test can still be red after its run has passed, in teardown.
    if outcome.outcome != "skipped" and (outcome.outcome == "passed" or not result):
        entry["verdict"] = result.verdict
        why = [*headlines(result), *(why if "failed_assertions" in result.checks else [])]
    overview = sorted(outcome.run_dir.glob("figures/*power.png"))[:1]
    images = own_images(result.run) or [Image("Power and its ramp.", path) for path in overview]
    link = quote(Path(os.path.relpath(outcome.run_dir / "report.html", folder)).as_posix())
    return {**entry, "result": result, "why": why, "images": images, "link": link}
