"""Profiles of SCPI loads and supplies: their format, and the ones that are shipped."""

from pathlib import Path


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
