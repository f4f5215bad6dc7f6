"""The buffer's parameters, limits and equations."""

from labauto.design.buffer import Design
from labauto.design.limits import Limits

__all__ = ["Design", "Limits"]
