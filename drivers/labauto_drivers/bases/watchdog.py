"""An instrument's link watchdog as a few settings that are saved, replaced and put back."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from ..errors import InstrumentError, RangeError
from ..links.scpi import ScpiLink

SWITCH = r"ON|OFF|1|0"
SECONDS = r"\+?\d{1,5}(?:\.\d{0,9})?(?:E[-+]?\d{1,2})?"


class Watchdog:
    """``forms`` maps each setting's header to a pattern for its values, in the order of arming."""

    def __init__(
        self,
        link: ScpiLink,
        forms: Mapping[str, str],
        longest_s: int,
        confirm: Callable[[Callable[[], bool], str], None],
    ) -> None:
        self._link, self._forms, self._longest_s, self._confirm = link, forms, longest_s, confirm

    def arm(self, timeout_s: int, *values: str | None) -> dict[str, str]:
        """A setting whose value is None is saved, and left as it is."""
        if not 1 <= timeout_s <= self._longest_s or timeout_s % 1:
            raise RangeError(
                f"{self._link.name}: the watchdog takes 1 to {self._longest_s} whole seconds, not {timeout_s}"
            )
        with self._link.lock:
            before = self.read(*self._forms)
            try:
                for header, value in zip(self._forms, values, strict=True):
                    if value is not None:
                        self._set(header, value)
            except InstrumentError:
                with suppress(InstrumentError):  # the caller never learns what was replaced
                    self.restore(before)
                raise
        return before

    def read(self, *headers: str) -> dict[str, str]:
        return {header: self._get(header) for header in headers}

    def validate(self, before: Mapping[str, str]) -> None:
        # The values may have been through a file, and go into commands.
        if before.keys() != self._forms.keys() or not all(map(self._is_valid, before, before.values())):
            raise RangeError(f"{self._link.name}: {dict(before)!r} are not its watchdog settings")

    def restore(self, before: Mapping[str, str]) -> None:
        self.validate(before)
        with self._link.lock:
            for header in reversed(list(self._forms)):
                self._set(header, before[header])

    def _is_valid(self, header: str, value: object) -> bool:
        return isinstance(value, str) and bool(re.fullmatch(self._forms[header], value, re.ASCII))

    def _parse(self, header: str, reply: str) -> str:
        value = re.sub(r" (?=[AW]$)", "", reply.upper())  # some units put a space before the unit
        if not self._is_valid(header, value):
            raise ValueError(f"expected a setting, got {reply[:80]!r}")
        return value

    def _get(self, header: str) -> str:
        return self._link.query(f"{header}?", partial(self._parse, header))

    def _set(self, header: str, value: str) -> None:
        self._link.write(f"{header} {value}")
        self._confirm(
            lambda: _meaning(self._get(header)) == _meaning(value), f"{header} {value} was not taken"
        )


def _meaning(value: str) -> float | str:
    with suppress(ValueError):
        return float(value)
    return {"ON": 1.0, "OFF": 0.0}.get(value, value)
