"""Names from a request or a manifest become paths here, and none leaves the results folder."""

from pathlib import Path

from labauto.errors import InputError
from labauto.records.layout import is_run
from labauto.records.manifest import FILE_NAME


class NotFoundError(InputError):
    """There is no such run or file to serve."""


def inside(folder: Path, name: str) -> Path:
    """The path of ``name``, which need not exist. Links are followed before it is judged."""
    try:
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            return folder / name
    except (OSError, ValueError, RuntimeError):  # too long, a NUL, or a loop of links
        pass
    raise NotFoundError(f"{name}: leads out of {folder.name}, so it is not served. Copy it there.")


def run_folder(results: Path, run_id: str) -> Path:
    if run_id not in ("", "..") and Path(run_id).name == run_id and is_run(folder := inside(results, run_id)):
        inside(folder, FILE_NAME)
        return folder
    raise NotFoundError(f"There is no run {run_id} in {results}. Choose one from the list.")


def run_file(results: Path, run_id: str, name: str) -> Path:
    path = inside(run_folder(results, run_id), name)
    try:
        if path.is_file():
            return path
    except OSError:
        pass
    raise NotFoundError(f"The run {run_id} has no file {name}.")
