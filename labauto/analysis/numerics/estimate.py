"""What every measurement gives."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """A value and its expanded uncertainty."""

    value: float
    uncertainty: float = 0.0
