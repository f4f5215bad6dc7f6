"""What must be the same for tests from two sittings to count as one acceptance run."""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from labauto.bench.setup.config import BenchFile
from labauto.bench.setup.profiles import profiles_of
from labauto.records.manifest import FILE_NAME
from labauto.version import __version__

PROGRESS_FILE = "progress.json"
_PLAN_SUFFIXES = (
    ".py", ".toml", ".ini", ".yaml", ".yml", ".json", ".jsonl", ".csv", ".tsv", ".gz", ".parquet", ".npy", ".npz"
)  # fmt: skip
_NOT_PLANS = {FILE_NAME, PROGRESS_FILE, "acceptance.json", "pyvenv.cfg"}
"""A folder with one of these holds results or installed packages."""
_ABSENT = "not set"


def digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def settings_of(options: Mapping[str, Any], bench: BenchFile | None) -> dict[str, str]:
    """By the name that the user knows each by. The bench file counts by its values, not its comments."""
    found = {
        "labauto's version": __version__,
        "--seed": options.get("seed") or 0,
        "--fault": sorted(options.get("faults", ())),
        "--realtime": bool(options.get("realtime")),
        "--bench": "a file" if bench else "none",
        **{f"--{role}": name for role, name in options.get("emulate", {}).items()},
    }
    if bench:
        found |= _flat("the bench file's ", bench.model_dump())
        for role, profile in profiles_of(bench).items():
            found |= _flat(f"the {role} profile's ", profile)
    return {name: json.dumps(value, default=str, ensure_ascii=False) for name, value in found.items()}


def _flat(prefix: str, table: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            found |= _flat(f"{prefix}{key}.", value)
        elif value is not None:
            found[f"{prefix}{key}"] = value
    return found


def plans_of(suite: Path, not_plans: Iterable[Path], earlier: Iterable[str] = ()) -> dict[str, str]:
    """Digests of the code and data in the suite's folder, and of the user's modules imported from elsewhere.

    Which those are depends on the tests selected, so the ``earlier`` ones are read again.
    """
    suite, left_out = suite.resolve(), {path.resolve() for path in not_plans}
    names = {*_imported_from_outside(suite), *(name for name in earlier if Path(name).is_absolute())}
    for folder, folders, files in os.walk(suite):
        here = Path(folder)
        if here != suite and (here in left_out or _NOT_PLANS & set(files)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = (here / name for name in files if name.lower().endswith(_PLAN_SUFFIXES) and name[0] != ".")
        names |= {path.relative_to(suite).as_posix() for path in paths if path not in left_out}
    return {name: digest(suite / name) for name in sorted(names)}


def _imported_from_outside(suite: Path) -> Iterator[str]:
    installed = tuple(prefix + os.sep for prefix in (sys.prefix, sys.base_prefix))
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.partition(".")[0] in ("labauto", "labauto_drivers", "__main__"):
            continue
        is_own = file.endswith(".py") and not file.startswith(installed) and "site-packages" not in file
        if is_own and not (path := Path(file).resolve()).is_relative_to(suite):
            yield str(path)


def changed_settings(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    if before.get("--bench") != now["--bench"]:  # every key of the file would follow
        return [f"--bench was {before.get('--bench')} and is {now['--bench']}"]
    return [
        f"{name} was {before.get(name, _ABSENT)} and is {now.get(name, _ABSENT)}"
        for name in {**before, **now}
        if before.get(name) != now.get(name)
    ]


def changed_plans(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    changes = [
        f"{name} {'has changed' if name in now else 'is gone'}"
        for name in before
        if before[name] != now.get(name)
    ]
    return changes + [f"{name} is new" for name in now if name not in before and not Path(name).is_absolute()]
