"""Text that is no plain table. Each form recognises itself and tabulates; none decides what a column is."""

from __future__ import annotations

from labauto.tables.forms import (
    dcgm,
    decimal_commas,
    json_lines,
    labelled_pairs,
    labview,
    ltspice,
    milliseconds,
    nvidia_smi,
    power_gadget,
    prose,
    siglent,
    tegrastats,
)
from labauto.tables.forms.form import Form, Tabulation
from labauto.tables.text import Text

__all__ = ["FORMS", "Form", "Tabulation", "Text", "recognise"]

# The first that fits is taken, so forms with a signature come before those that are told by their shape.
FORMS: tuple[Form, ...] = (
    json_lines.read,
    nvidia_smi.read_screens,
    nvidia_smi.read_queries,
    dcgm.read,
    tegrastats.read,
    labview.read,
    ltspice.read,
    siglent.read,
    power_gadget.read,
    labelled_pairs.read,
    prose.read,
    milliseconds.read,
    decimal_commas.read,
)


def recognise(text: Text) -> Tabulation | None:
    return next((found for form in FORMS if (found := form(text))), None)
