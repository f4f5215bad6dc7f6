"""Finds plans: in a file, in the lab's own folder, or among those that are shipped."""

import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType

from labauto.errors import InputError, choices, describe
from labauto.plans.plan import Plan

FOLDER = "test_plans"


def shipped_folder() -> Path:
    """Inside the package when it is installed from a wheel, and beside it in a checkout."""
    packaged = Path(__file__).with_name("shipped")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / FOLDER


def plan_files() -> dict[str, Path]:
    """By name. The lab's own copy of a plan replaces the shipped one."""
    paths = [*sorted(shipped_folder().glob("*.py")), *sorted(Path(FOLDER).glob("*.py"))]
    return {path.stem: path for path in paths if not path.stem.startswith(("_", "test_", "conftest"))}


def find_plan(name_or_file: str) -> Plan:
    """``NAME``, ``FILE.py`` or ``FILE.py:FUNCTION``."""
    file, suffix, function = name_or_file.rpartition(".py:")
    path = Path(file + ".py" if suffix else name_or_file)
    if path.suffix == ".py" or len(path.parts) > 1:
        return load_plan(path, function if suffix else None)
    files, name = plan_files(), name_or_file.replace("-", "_")
    if name not in files:
        raise InputError(f"There is no plan {name_or_file!r}. {choices(name, files)}")
    return load_plan(files[name])


def load_plan(path: Path, function: str | None = None) -> Plan:
    module = _import(path)
    plans = {
        name: value
        for name, value in vars(module).items()
        if inspect.isfunction(value)
        and value.__module__ == module.__name__
        and not name.startswith("_")
        and next(iter(inspect.signature(value).parameters), None) == "run"
    }
    if not plans:
        raise InputError(f"{path}: there is no plan in it. Define a function whose first parameter is `run`.")
    name = function or (next(iter(plans)) if len(plans) == 1 else path.stem)
    if name not in plans:
        raise InputError(f"{path}: which plan? Write {path}:FUNCTION with one of: {', '.join(plans)}.")
    return Plan(plans[name], path)


def _import(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"labauto_plan_{path.stem}", path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"{path}: there is no such Python file. Check the path, or name a shipped plan.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # as for a script, modules beside it can be imported
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(
            f"{error.filename}, line {error.lineno}: {error.msg}. Correct the Python there."
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: importing it failed. {describe(error)}") from None
    return module
