"""The ``[switches]`` table: the relays between the supply and the filter, and the one across the filter."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from labauto.bench.setup.connections import DISCHARGE, MAIN, PRECHARGE
from labauto.settings import Settings


class Relay(Settings):
    instrument: str
    line: Annotated[int, Field(ge=0)]
    safe: Literal["open", "closed"]
    normally: Literal["open", "closed"] = "open"
    """Its contacts while the line is off."""

    def line_on(self, *, closed: bool) -> bool:
        return closed == (self.normally == "open")

    @property
    def safe_on(self) -> bool:
        return self.line_on(closed=self.safe == "closed")

    def spec(self, board: Mapping[str, Any]) -> dict[str, Any]:
        return {**board, "board": self.instrument, "line": self.line, "safe_on": self.safe_on}


class Feed(Relay):
    """It connects the supply, so it is safe only when open, and must fall open without its coil."""

    safe: Literal["open"]
    normally: Literal["open"] = "open"


class Precharge(Feed):
    resistor_ohm: PositiveFloat


class Discharge(Relay):
    resistor_ohm: PositiveFloat


class Switches(Settings):
    precharge: Precharge | None = None
    main: Feed | None = None
    discharge: Discharge | None = None
    voltmeter: Annotated[str, Field(pattern=r"^[^.]+\.[^.]+$")] | None = None
    """``INSTRUMENT.CHANNEL``, across the filter."""

    @property
    def relays(self) -> dict[str, Relay]:
        """By the names that messages use."""
        named = {MAIN: self.main, PRECHARGE: self.precharge, DISCHARGE: self.discharge}
        return {name: relay for name, relay in named.items() if relay}

    @model_validator(mode="after")
    def _can_be_worked(self) -> Self:
        if len({(relay.instrument, relay.line) for relay in self.relays.values()}) < len(self.relays):
            raise ValueError("two switches share a line. Give each its own.")
        if self.precharge and not self.main:
            raise ValueError("a precharge relay needs a main contactor to bridge it. Add switches.main.")
        if self.main and not self.voltmeter and (self.discharge or not self.precharge):
            raise ValueError(
                "the supply cannot see the filter through the open main contactor. "
                'Name a meter\'s channel across the filter: voltmeter = "INSTRUMENT.CHANNEL".'
            )
        return self

    def specs(self, spec_of: Callable[[str], dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """``spec_of`` gives a board's, by its name."""
        return {name: relay.spec(spec_of(relay.instrument)) for name, relay in self.relays.items()}

    def check_names(self, instruments: Mapping[str, Any]) -> None:
        for name, relay in self.relays.items():
            if relay.instrument not in instruments:
                raise ValueError(
                    f"switches: the {name} is on {relay.instrument!r}, which is no instrument. "
                    f"Add [instruments.{relay.instrument}], or correct the name."
                )
        if self.voltmeter:
            meter, _, channel = self.voltmeter.partition(".")
            if channel not in (getattr(instruments.get(meter), "channels", None) or ()):
                raise ValueError(
                    f"switches.voltmeter: there is no channel {self.voltmeter!r}. Add it, or correct the name."
                )
