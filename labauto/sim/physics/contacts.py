"""The relays round the filter, and what working them in a wrong order does."""

import math
from collections.abc import Mapping
from typing import Any

from labauto.design import Design

_WELDING_PU = 1.0
"""A peak of inrush, in rated currents. The figure is ours."""


class Contacts:
    """``table`` is a bench file's ``[switches]`` as plain data; ``boards`` are what drives the lines, by name."""

    def __init__(self, design: Design, table: Mapping[str, Any], boards: Mapping[str, object]) -> None:
        self._relays = {name: table[name] for name in ("precharge", "main", "discharge") if table.get(name)}
        self._names = {(boards.get(r["instrument"]), r["line"]): name for name, r in self._relays.items()}
        self._surge_ohm, self._rated_a = math.sqrt(design.filter_l_h / design.filter_c_f), design.rated_a
        self.closed = {name for name in self._relays if self._is_normally_closed(name)}
        self.voltmeter: str = table.get("voltmeter", "").partition(".")[2]
        """The channel that is wired across the filter."""
        self.inrush_a = 0.0
        """The highest peak that closing the main has let through the undamped LC."""
        self.damage: set[str] = set()

    @property
    def feed_ohm(self) -> float:
        if "main" in self.closed or "main" not in self._relays:
            return 0.0
        return self._relays["precharge"]["resistor_ohm"] if "precharge" in self.closed else math.inf

    @property
    def discharge_s(self) -> float:
        return 1 / self._relays["discharge"]["resistor_ohm"] if "discharge" in self.closed else 0.0

    def drive(self, board: object, line: int, on: bool, across_v: float, grid_a: float) -> None:
        name = self._names.get((board, line))
        if name is None or (closing := on != self._is_normally_closed(name)) == (name in self.closed):
            return
        if name == "main" and closing:
            self.inrush_a = max(self.inrush_a, abs(across_v) / self._surge_ohm)
            if self.inrush_a > _WELDING_PU * self._rated_a:
                self.damage.add("main welded")
        elif name == "main":
            if "main welded" in self.damage:
                return
            if grid_a > 0.1 * self._rated_a:
                self.damage.add("main opened under load")
        self.closed ^= {name}

    def note_supply(self, on: bool) -> None:
        if on and self.discharge_s and self.feed_ohm < math.inf:
            self.damage.add("discharge resistor on a live supply")

    def _is_normally_closed(self, name: str) -> bool:
        return bool(self._relays[name].get("normally") == "closed")
