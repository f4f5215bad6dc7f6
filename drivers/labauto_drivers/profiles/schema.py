"""What a profile can say."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ..roles import Identity, Ratings
from . import text


def _short_for(key: str) -> Callable[[object], object]:
    return lambda given: {key: given} if isinstance(given, str) else given


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _rating(given: object) -> object:
    if isinstance(given, str):
        return text.query(given)
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given < 1e9:
        raise ValueError(f"{given!r} is no rating. Write a number above 0, or a query such as 'VOLT? MAX'.")
    return float(given)


Command = Annotated[str, AfterValidator(text.command)]
Commands = Annotated[list[Command], BeforeValidator(_listed)]
Query = Annotated[str, AfterValidator(text.query)]
Template = Annotated[str, AfterValidator(text.template)]
Words = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Rating = Annotated[float | str, BeforeValidator(_rating)]
Positive = Annotated[float, Field(gt=0)]
Timeout = Annotated[float, Field(gt=0, le=30)]


Terminator = Literal["\n", "\r", "\r\n"]


def _is_same(command: object, other: object) -> bool:
    return str(command).upper().lstrip(": ").split() == str(other).upper().lstrip(": ").split()


def _without(command: object, steps: object) -> list[object]:
    listed = steps if isinstance(steps, list) else [steps]
    return [
        each for each in listed if not _is_same(each.get("send") if isinstance(each, dict) else each, command)
    ]


def _identity_field(name: str) -> str:
    if name not in (*Identity._fields, ""):
        raise ValueError(f"{name!r} is no field. Write {', '.join(Identity._fields)}, or '' to skip one.")
    return name


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Step(_Table):
    send: Annotated[str, AfterValidator(text.message)]
    expect: Words | None = None
    pause_s: Annotated[float, Field(ge=0, le=10)] = 0.0
    timeout_s: Timeout | None = None

    @model_validator(mode="after")
    def _only_queries_are_answered(self) -> Self:
        if self.expect and "?" not in self.send:
            raise ValueError("only a query has a reply to expect. Make the check a step of its own.")
        return self


Steps = Annotated[list[Annotated[Step, BeforeValidator(_short_for("send"))]], BeforeValidator(_listed)]


class Reply(_Table):
    query: Query
    field: Annotated[int, Field(ge=0)] | None = None
    separator: Annotated[str, Field(min_length=1)] = ","
    prefix: str = ""
    unit: str = ""
    timeout_s: Timeout | None = None


class Reading(Reply):
    scale: float = 1.0
    sentinels: dict[str, str] = {}

    @model_validator(mode="after")
    def _can_show_something(self) -> Self:
        if not self.scale:
            raise ValueError("a scale of 0 hides every reading. Give the factor to volts, amperes or watts.")
        return self


class State(Reply):
    on: Words
    off: Words

    @model_validator(mode="after")
    def _words_differ(self) -> Self:
        if {word.upper() for word in self.on} & {word.upper() for word in self.off}:
            raise ValueError("on and off share a reply. Give each its own.")
        return self


class Faults(Reply):
    bits: dict[Annotated[str, Field(pattern=r"^[0-9]{1,2}$")], str]


class Errors(Reply):
    none: Words | None = None
    """By default any reply whose code is 0."""


class Setting(_Table):
    command: Template
    query: Query | None = None
    scale: Positive = 1.0
    """As for a reading: what one of the instrument's units is in volts, amperes or watts."""
    then: Steps = []


ShortSetting = Annotated[Setting, BeforeValidator(_short_for("command"))]


class Range(_Table):
    up_to_a: Positive
    steps: Steps


class Trips(_Table):
    voltage: ShortSetting | None = None
    current: ShortSetting | None = None
    power: ShortSetting | None = None


class LinkWatchdog(_Table):
    timeout: Command
    enable: Command | None = None
    longest_s: Annotated[int, Field(ge=1, le=99_999)]


class Pacing(_Table):
    interval_s: Annotated[float, Field(ge=0, le=1)] = 0.0
    idle_limit_s: Positive | None = None
    after_write: Query | None = None
    marker: Query = "*STB?"
    chains: bool = True
    """It answers ``A?;B?`` on one line, with a semicolon between."""


class StatedRatings(_Table):
    voltage_v: Rating
    current_a: Rating
    power_w: Rating | None = None


class Resolution(_Table):
    voltage_v: Positive
    current_a: Positive
    power_w: Positive


class OffProfile(_Table):
    """All that switching off can use. It needs only the first two."""

    identity: Annotated[str, AfterValidator(text.identity)]
    off: Annotated[Commands, Field(min_length=1)]
    identity_fields: list[Annotated[str, AfterValidator(_identity_field)]] = list(Identity._fields)
    terminator: Terminator = "\n"
    serial_terminator: Terminator | None = None
    state: State | None = None
    take_control: Commands = []
    setup: Steps = []
    hand_back: Steps = []
    pacing: Pacing = Pacing()
    before_reading: Steps = []
    voltage: Reading | None = None
    current: Reading | None = None
    power: Reading | None = None
    faults: Faults | None = None
    errors: Errors | None = None
    watchdog: LinkWatchdog | None = None

    @classmethod
    def salvage(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that have no mistake, and nowhere the command for on."""
        lists = document.keys() & {"take_control", "setup", "hand_back", "before_reading"}
        document = {**document, **{key: _without(document.get("on"), document[key]) for key in lists}}
        kept = {key: document.get(key) for key in ("identity", "off")}
        for key in cls.model_fields.keys() & document.keys():
            with suppress(ValidationError):
                cls.model_validate({**kept, key: document[key]})
                kept[key] = document[key]
        return kept


class Profile(OffProfile):
    format: Literal[1]
    evidence: str = "not stated"
    unverified: str = ""
    ratings: StatedRatings | None = None
    models: dict[str, StatedRatings] = {}
    resolution: Resolution | None = None
    on: Command
    state: State
    voltage: Reading
    current: Reading
    ranges: list[Range] = []
    trips: Trips = Trips()

    @property
    def stated_ratings(self) -> Ratings | None:
        """None where the instrument must be asked."""
        if not self.ratings:
            return None
        volts, amperes, watts = self.ratings.voltage_v, self.ratings.current_a, self.ratings.power_w
        if isinstance(volts, str) or isinstance(amperes, str) or isinstance(watts, str):
            return None
        return Ratings(volts, amperes, watts or volts * amperes)

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        settings = {key: each for key, each in [*self, *self.trips] if isinstance(each, Setting)}
        steps = {"setup": self.setup, "hand_back": self.hand_back, "before_reading": self.before_reading}
        steps["ranges"] = [step for each in self.ranges for step in each.steps]
        steps |= {key: setting.then for key, setting in settings.items()}
        sent = {key: [step.send for step in each] for key, each in steps.items()}
        for key, commands in {**sent, "off": self.off, "take_control": self.take_control}.items():
            if any(_is_same(command, self.on) for command in commands):
                raise ValueError(f"{key}: {self.on!r} is the command for on. Take it out.")
        if not self.errors and (blind := [key for key, each in settings.items() if not each.query]):
            raise ValueError(
                f"errors: without it a refused {blind[0]} goes unseen. Add it, or a query there."
            )
        if not (self.ratings or self.models):
            raise ValueError(
                "ratings: missing. Add ratings = { voltage_v = ..., current_a = ..., power_w = ... }, "
                "here or in the bench file's table."
            )
        return self


class LoadProfile(Profile):
    set_power: ShortSetting

    @model_validator(mode="after")
    def _power_is_rated(self) -> Self:
        if any(each and each.power_w is None for each in (self.ratings, *self.models.values())):
            raise ValueError("ratings: a load takes less than volts times amperes. Add its power_w.")
        return self


class SupplyProfile(Profile):
    set_voltage: ShortSetting
    set_current_limit: ShortSetting
