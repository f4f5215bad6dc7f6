"""What a command prints, and its exit code."""

from __future__ import annotations

import contextlib
import functools
import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from labauto.errors import AbortError, InputError
from labauto.text import harmless, tell

if TYPE_CHECKING:
    from labauto.analysis.judging.result import Result

BAD_INPUT, ABORTED = 2, 4


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """No error may leave with exit code 1, which means that the unit failed."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            _show_notices(options.get("bench"))
            command(**options)
        except InputError as error:
            _refuse(str(error), BAD_INPUT, options)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _refuse(
                f"{place}{error.strerror or error}. Check the path, its permissions and the free space.",
                BAD_INPUT,
                options,
            )
        except AbortError as error:
            _refuse(str(error), ABORTED, options)
        except KeyboardInterrupt:
            _refuse("interrupted", ABORTED, options)
        except (typer.Exit, typer.Abort):
            raise
        except Exception as error:
            sys.excepthook(type(error), error, error.__traceback__)
            _refuse(f"this is a bug in labauto ({error!r}). Please report it.", ABORTED, options)

    return run


def _show_notices(bench: Path | None) -> None:
    """What a guardian has done since the last command. Nothing here may keep ``labauto safe`` from its work."""
    from labauto.bench.safety import notices

    if sys.stderr and notices.any_posted():
        with contextlib.suppress(OSError, ValueError):
            for line in notices.for_command(_keys_in(bench) if bench else None):
                tell(line)


def _keys_in(bench: Path) -> list[str]:
    """The command itself says what is wrong with the file."""
    from labauto.bench.setup.lock import address_key
    from labauto.bench.setup.toml_files import read_toml

    try:
        tables = read_toml(bench).values()
    except (InputError, OSError):
        return []
    return [address_key(str(table.get("address"))) for table in tables if isinstance(table, dict)]


def _refuse(message: str, code: int, options: Mapping[str, Any]) -> NoReturn:
    tell(f"Error: {message}")
    with contextlib.suppress(OSError):
        if options.get("as_json"):
            print_json({"error": message})
    raise typer.Exit(code)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps({"format": 1, **document}, indent=1, allow_nan=False))


def conclude(
    result: Result, *, as_json: bool, more: Mapping[str, Any] | None = None, last_line: str = ""
) -> NoReturn:
    from rich.console import Console

    from labauto.report.summary import print_result

    with contextlib.suppress(OSError):  # the terminal may be gone; the exit code still counts
        if as_json:
            print_json({**result.to_json(), **(more or {})})
        else:
            print_result(Console(), result)
            if last_line:
                print(harmless(last_line))
    raise typer.Exit(result.exit_code)
