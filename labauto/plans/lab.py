"""Starts a lab folder."""

from pathlib import Path

from labauto.plans.library import FOLDER, shipped_folder


def start_lab(folder: Path) -> tuple[list[Path], list[Path]]:
    """Write a bench file, the plans and the suite. Returns the files written, and those kept as they were."""
    sources = {folder / "bench.toml": Path(__file__).with_name("bench.toml")}
    sources |= {folder / FOLDER / path.name: path for path in sorted(shipped_folder().glob("*.py"))}
    kept = [target for target in sources if target.exists()]
    written = [target for target in sources if target not in kept]
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    for target in written:
        target.write_bytes(sources[target].read_bytes())
    return written, kept
