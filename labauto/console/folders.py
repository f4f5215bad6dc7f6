"""Finds a run's folder by its name, and never leaves the results folder."""

from pathlib import Path

from starlette.exceptions import HTTPException

from labauto.records.manifest import FILE_NAME


def is_own_run(folder: Path) -> bool:
    """A link could lead anywhere, so neither the folder nor a record in it may be one."""
    try:
        records = (path for path in folder.iterdir() if ".json" in path.name)
        return (folder / FILE_NAME).is_file() and not any(path.is_symlink() for path in (folder, *records))
    except (OSError, ValueError):
        return False


def run_folder(results: Path, name: str) -> Path:
    folder = results / name
    if name == ".." or folder.name != name or not is_own_run(folder):
        raise HTTPException(404, f"There is no run {name!r} in {results}.")
    return folder
