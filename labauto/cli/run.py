import contextlib
import sys
from typing import Annotated, Any

from typer import Argument, Option

from labauto.cli import options
from labauto.cli.groups import with_option_groups
from labauto.cli.output import print_json


@with_option_groups
def run(
    name: Annotated[
        str | None, Argument(metavar="[PLAN]", help="A plan's name, FILE.py or FILE.py:FUNCTION.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Set a parameter. Repeatable.")
    ] = None,
    dry_run: options.DryRun = False,
    *,
    running: options.Running,
    as_json: options.Json = False,
) -> None:
    """Run a bench plan. Without a name, list the plans and their parameters."""
    if name is None:
        _list_plans(as_json=as_json)
        return
    from labauto.cli.running import finish, perform
    from labauto.plans.bench_time import announcement, declared_minutes
    from labauto.plans.library import find_plan
    from labauto.plans.run import Run
    from labauto.text import tell

    with contextlib.redirect_stdout(sys.stderr):  # a plan's prints must not spoil --json
        plan = find_plan(name)
    texts = options.pairs("--set", settings)
    arguments = plan.arguments(texts)

    def work(run: Run) -> None:
        if not dry_run:  # which ends by saying what it measured
            tell(announcement({plan.name: declared_minutes(plan.function, run.design, arguments)}))
        plan.function(run, **arguments)

    result = perform(
        plan.name,
        work,
        parameters={each.name: texts.get(each.name, each.default) for each in plan.parameters},
        dry_run=dry_run,
        **running.keywords(),
    )
    finish(result, dry_run=dry_run, as_json=as_json)


def _list_plans(*, as_json: bool) -> None:
    from rich.console import Console

    from labauto.errors import InputError
    from labauto.plans.library import load_plan, plan_files
    from labauto.report.terminal import say

    plans: dict[str, Any] = {}
    for name, path in plan_files().items():
        try:
            with contextlib.redirect_stdout(sys.stderr):
                plan = load_plan(path)
            parameters = {
                each.name: {
                    "type": each.type_name,
                    "default": "(required)" if each.required else repr(each.default),
                }
                for each in plan.parameters
            }
            plans[name] = {"summary": plan.summary, "file": str(path), "parameters": parameters}
        except InputError as error:
            say(Console(stderr=True), f"Left out: {error}", "yellow")
    if as_json:
        print_json({"plans": plans})
        return
    console = Console()
    for name, entry in plans.items():
        say(console, f"{name}: {entry['summary']}", "bold")
        for key, parameter in entry["parameters"].items():
            say(console, f"    {key}: {parameter['type']} = {parameter['default']}")
