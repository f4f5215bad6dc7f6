"""The unit that a ``characterize`` run measured."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from labauto.design.unit import FITTED, MeasuredUnit
from labauto.errors import InputError
from labauto.records.manifest import Manifest
from labauto.records.stored_run import open_ended_run

_REMEDY = "Measure the unit with `labauto run characterize`, and give the folder that it prints as --unit."


class Source(NamedTuple):
    path: Path
    manifest: Manifest
    """Its design and limits are what a replay on that bench would be judged against."""
    unit: MeasuredUnit


def read_unit(path: Path) -> Source:
    manifest = open_ended_run(path).manifest
    if manifest.status != "complete":
        raise InputError(f"{path}: the run was aborted ({manifest.abort_reason}). {_REMEDY}")
    if "unit" not in manifest.settings:
        raise InputError(f"{path}: the run {manifest.title!r} holds no measured unit. {_REMEDY}")
    try:
        unit = MeasuredUnit.model_validate(manifest.settings["unit"])
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    else:
        rows = unit.log_covariance
        square = [len(row) for row in rows] == [len(FITTED)] * len(FITTED)
        if square and np.isfinite(rows).all() and np.diag(rows).min() >= 0:
            return Source(path, manifest, unit)
        cause = f"log_covariance is no covariance of {len(FITTED)} values"
    raise InputError(f"{path}: its measured unit cannot be read ({cause}). {_REMEDY}")
