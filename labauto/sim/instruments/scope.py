"""What the emulated scopes share: four probes, a converter, and IEEE 488.2 command chains."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labauto.arrays import Floats
from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.acquisition import POINTS_PER_PASS
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.probes import PROBES, Probe
from labauto.sim.physics.plant import Plant

Values = dict[str, Any]
"""A scope's settings, by header."""
LARGEST_CODE = 32_767


def block(data: bytes, digits: int = 0) -> bytes:
    """Of definite length, which is given in at least so many digits."""
    size = str(len(data)).zfill(digits)
    return f"#{len(size)}{size}".encode() + data


class Converter(NamedTuple):
    """One channel, from the probe's tip to codes that are zero at the screen's centre."""

    gain: float
    blocks_dc: bool
    centre: float
    codes_per_unit: float
    noise_codes: float
    step_codes: int

    def digitise(self, levels: Floats, errors: Imperfection, lowest: int) -> NDArray[np.int16]:
        """Overwrites ``levels``. The codes are clipped at ``lowest`` and at ``LARGEST_CODE``."""
        shift = self.centre + ((levels * self.gain).mean() if self.blocks_dc else 0.0)
        step = 1 if errors.ideal else self.step_codes
        codes = np.empty(len(levels), np.int16)
        for first in range(0, len(levels), POINTS_PER_PASS):
            part = levels[first : first + POINTS_PER_PASS]
            part *= self.gain
            part -= shift
            part *= self.codes_per_unit / step
            if not errors.ideal:
                part += self.noise_codes / step * errors.random.standard_normal(len(part), dtype=np.float32)
            np.rint(part, out=part)
            part *= step
            codes[first : first + len(part)] = part.clip(lowest, LARGEST_CODE, out=part)
        return codes


class ScopeEmulator(scpi.ScpiEmulator):
    """By default, channels 1 to 4 see grid voltage, grid current, rack voltage and rack current."""

    _table: scpi.CommandTable

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        excesses = (1.0, faults.probe_ratio or 1e-9, 1.0, 1.0)
        self._probes = [Probe(i, plant.design, errors, excess) for i, excess in enumerate(excesses)]
        """By channel."""
        self._now_s = self._reply_s = 0.0

    def imitate(self, table: Mapping[str, Any]) -> None:
        channels = {}
        for probe in self._probes:
            stated = table.get(PROBES[probe.quantity], {})
            probe.wire(stated)
            channels[probe] = stated.get("channel", probe.quantity + 1)
        self._probes.sort(key=channels.__getitem__)

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        self._now_s = self._reply_s = now_s
        replies, path = [], ""
        for unit in scpi.split(message):
            self._catch_up()
            header = unit.header
            if not header.startswith("*"):
                # Without a leading colon, a chained header continues from the one before.
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            if (reply := self._run(header, unit)) is not None:
                replies.append(reply)
        if not replies or self._reply_s == math.inf:
            return []
        return [Reply(b";".join(replies) + b"\n", self._reply_s - now_s)]

    @abstractmethod
    def _catch_up(self) -> None:
        """Bring a running shot up to the present."""

    @abstractmethod
    def _refuse(self, cause: scpi.Cause, header: str, is_query: bool) -> None: ...

    def _prefix(self, pattern: str) -> str:
        """What goes before the reply to this header."""
        return ""

    def _run(self, header: str, unit: scpi.Unit) -> bytes | None:
        try:
            pattern, command = self._table.find(header)
            reply = scpi.execute(command, unit)
        except scpi.RefusedError as refusal:
            self._refuse(refusal.cause, header, unit.is_query)
            return None
        if reply is None:
            return None
        data = reply.encode("latin-1", "replace") if isinstance(reply, str) else reply
        return self._prefix(pattern).encode() + data
