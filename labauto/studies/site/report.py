"""A site's result, for the terminal and as a page."""

from pathlib import Path

from rich.console import Console
from rich.text import Text

from labauto.analysis.judging.verdict import Check
from labauto.report.study import publish_study
from labauto.report.terminal import VERDICT_STYLES, plain, say, say_warnings, table
from labauto.studies.site import wording
from labauto.studies.site.assessment import Assessment
from labauto.studies.site.figures import pictures
from labauto.studies.site.judging import Finding
from labauto.text import one_line


def print_site(console: Console, result: Assessment) -> None:
    for line in wording.summary(result):
        say(console, one_line(line))
    for finding in result.findings:
        say(console, f"\n{one_line(finding.rule.name)} ({result.site.rack.basis})", "bold")
        for line in finding.rule.provenance:
            say(console, line, "dim")
        console.print(table(["", "Limit", "Unbuffered", "Buffered"], _rows(finding)))
        for line in [*wording.reasons(finding), wording.need(result, finding)]:
            say(console, one_line(line))
    console.print()
    say_warnings(console, result.site.rack.warnings)
    say(console, one_line(repr(result)), VERDICT_STYLES[result.verdict])


def publish_site(result: Assessment, out: Path) -> Path:
    template, simulated = Path(__file__).with_name("site.html"), result.site.rack.basis == "simulated"
    return publish_study(template, out, pictures(result), simulated=simulated, result=result, wording=wording)


def _rows(finding: Finding) -> list[tuple[object, ...]]:
    sides = finding.unbuffered, finding.buffered
    return [
        *(
            (bare.name, f"{bare.allowed} {bare.unit}", _value(bare), _value(buffered))
            for bare, buffered in zip(*(side.checks for side in sides), strict=True)
        ),
        ("Verdict", "", *(plain(side.verdict, VERDICT_STYLES.get(side.verdict, "dim")) for side in sides)),
        ("Largest site", "", *map(wording.largest, sides)),
    ]


def _value(check: Check) -> Text:
    return plain(check.measured, VERDICT_STYLES[check.verdict].removeprefix("bold "))
