"""Any SCPI load or supply, from a profile."""

import re
import tomllib
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..bases.scpi_instrument import drained
from ..bases.scpi_meter import reading_of
from ..bases.scpi_power import HostGuarded, named_bits
from ..bases.watchdog import SECONDS, SWITCH, Watchdog
from ..connection import Connection
from ..errors import IdentityError, InstrumentError, RangeError
from ..links.scpi import number
from ..profiles import schema, shipped_profiles, text
from ..profiles.link import ProfileLink
from ..roles import Load, Protection, Ratings, Supply

T = TypeVar("T")
P = TypeVar("P", bound=schema.Profile)

ONLY_OFF = "only_off"
"""Holds what could be saved of a faulty profile. A driver built on that cannot switch on."""
_ASSUMED_STEP_SHARE = 1e-4
_SETTING_TOLERANCE_SHARE = 1e-3
_TAKES_CONTROL = re.compile(r":?SYST(EM)?:(REM|LOCK)[^?]*", re.IGNORECASE)


def _quantity(reply: str) -> float:
    """A setting or a rating, which may come with its unit."""
    return number(re.sub(r" ?[VAW]$", "", reply))


def _error_code(reply: str) -> int:
    if not (code := re.match(r"[-+]?\d+(?![\d.])", reply)):
        raise ValueError(f"expected an error code, got {reply[:80]!r}. Give errors.none in its profile")
    return int(code[0])


def _part(reply: str, where: schema.Reply) -> str:
    if where.field is not None:
        fields = reply.split(where.separator)
        if where.field >= len(fields):
            raise ValueError(f"expected at least {where.field + 1} fields, got {reply[:80]!r}")
        reply = fields[where.field]
    return reply.strip().removeprefix(where.prefix).removesuffix(where.unit).strip()


def _among(reply: str, words: Iterable[str]) -> bool:
    return reply.upper() in map(str.upper, words)


class ProfileDriver(HostGuarded, Generic[P]):
    """``profile`` is a shipped profile's name, a file, or a file's contents. ``ratings`` replaces its own."""

    evidence = "The profile's own."
    unverified = "What the profile says is."
    form: type[P]
    _link: ProfileLink

    def __init__(
        self,
        connection: Connection,
        *,
        profile: str | dict[str, Any],
        ratings: dict[str, Any] | None = None,
    ) -> None:
        self._keys = keys = self._parse(profile, ratings)
        label = "SCPI load" if isinstance(self, Load) else "SCPI supply"
        super().__init__(connection, ProfileLink(connection, label, keys))
        control = keys.take_control or [s.send for s in keys.setup if _TAKES_CONTROL.fullmatch(s.send)]
        self._OFF = (*control, *keys.off)
        self.min_interval_s = keys.pacing.interval_s

    def _parse(self, profile: str | dict[str, Any], ratings: dict[str, Any] | None) -> schema.OffProfile:
        name = profile if isinstance(profile, str) else "the profile"
        try:
            if isinstance(profile, str):
                profile = tomllib.loads(shipped_profiles().get(profile, Path(profile)).read_text("utf-8-sig"))
            if ONLY_OFF in profile:
                return schema.OffProfile.model_validate(profile[ONLY_OFF])
            return self.form.model_validate({**profile, "ratings": ratings} if ratings else profile)
        except (OSError, ValueError) as error:
            raise RangeError(f"{name} cannot be used: {error}") from None

    @property
    def profile(self) -> P:
        """Known without connecting."""
        if not isinstance(self._keys, self.form):
            raise RangeError(f"{self._link.name}: its profile has a mistake, and serves only to switch off")
        return self._keys

    def _learn_ratings(self) -> None:
        if not isinstance(keys := self._keys, schema.Profile):
            self.ratings = self.resolution = Ratings(0.0, 0.0, 0.0)
            return
        named = ",".join(self.identity[:2]).upper()
        fitting = [
            name for name in keys.models if re.search(rf"(?<!\d){re.escape(name.upper())}(?!\d)", named)
        ]
        model = max(fitting, key=len, default="")
        if not (stated := keys.ratings or keys.models.get(model)):
            raise IdentityError(
                f"{self._link.name}: its profile has no ratings for {named!r}. Add ratings to the bench file"
            )
        volts, amperes = self._rating(stated.voltage_v), self._rating(stated.current_a)
        self.ratings = Ratings(volts, amperes, self._rating(stated.power_w or volts * amperes))
        assumed = Ratings(*(rating * _ASSUMED_STEP_SHARE for rating in self.ratings))
        self.resolution = Ratings(**dict(keys.resolution)) if keys.resolution else assumed

    def _rating(self, stated: float | str) -> float:
        if (rating := self._link.query(stated, _quantity) if isinstance(stated, str) else stated) <= 0:
            raise IdentityError(f"{self._link.name}: {stated} gave {rating:g}. Add ratings to the bench file")
        return rating

    def close(self) -> None:
        with self._link.lock:
            if self._in_control and self._keys.hand_back:
                with suppress(InstrumentError):
                    was_on = self._is_on()
                    self._run(self._keys.hand_back)
                    if self._is_on() and not was_on:  # asking also keeps the last write from being lost
                        self.switch_off()
                        self._notice("its profile's hand_back switched DC on. It is off again; correct that.")
            super().close()

    def prepare(self, protection: Protection) -> None:
        profile = self.profile
        self._check_protection(protection)
        wide_enough = [each for each in profile.ranges if each.up_to_a >= protection.current_a]
        if profile.ranges and not wide_enough:
            raise RangeError(f"{self._link.name}: its profile has no range for {protection.current_a:g} A")
        chosen = min(wide_enough, key=lambda each: each.up_to_a).steps if wide_enough else []
        trips = (profile.trips.voltage, profile.trips.current, profile.trips.power)
        with self._link.lock:
            self.switch_off()
            self._errors()  # those of earlier programs
            for step in (*profile.setup, *chosen):
                self._run([step])
                self._raise_if_on(step.send)
                self._raise_if_refused(step.send)
            self._start_from_zero(protection)
            for trip, level, rating in zip(trips, protection, self.ratings, strict=True):
                if trip:
                    self._set(trip, level, rating)
            self._raise_if_on("a setting")
            if unproven := [i for i, trip in enumerate(trips) if not (trip and trip.query)]:
                self._guard(protection, *unproven)
            # Even a level that reads back may be disabled or delayed, so the driver watches all three.
            self._host_levels = {i: level for i, level in enumerate(protection) if level < self.ratings[i]}
            self._host_trips = ()
        if profile.unverified:
            self._notice(f"its profile is unverified in this: {profile.unverified}")

    def _raise_if_on(self, cause: str) -> None:
        if self._is_on():
            self.switch_off()
            raise self._refusal(f"{cause} switched DC on. Correct that in its profile")

    @abstractmethod
    def _start_from_zero(self, protection: Protection) -> None: ...

    def switch_on(self) -> None:
        self._ON = self.profile.on
        super().switch_on()

    def arm_watchdog(self, timeout_s: int) -> dict[str, str] | None:
        if not (keys := self._keys.watchdog):
            return super().arm_watchdog(timeout_s)
        return self._watchdog(keys).arm(timeout_s, str(timeout_s), *(["ON"] if keys.enable else []))

    def restore_watchdog(self, before: Mapping[str, str]) -> None:
        if not self._keys.watchdog:
            raise RangeError(f"{self._link.name}: its profile has no watchdog to put back")
        self._watchdog(self._keys.watchdog).restore(before)

    def _watchdog(self, keys: schema.LinkWatchdog) -> Watchdog:
        forms = {keys.timeout: SECONDS} | ({keys.enable: SWITCH} if keys.enable else {})
        return Watchdog(self._link, forms, keys.longest_s, self._confirm)

    def _run(self, steps: Iterable[schema.Step]) -> None:
        for step in steps:
            if "?" not in step.send:
                with self._link.waiting(step.timeout_s):
                    self._link.write(step.send)
            else:
                reply = self._link.ask(step.send, step.timeout_s, str)
                if step.expect and not _among(reply, step.expect):
                    wanted = " or ".join(step.expect)
                    raise self._refusal(f"{step.send} gave {reply[:80]!r}, not {wanted}")
            if step.pause_s:
                self._clock.sleep(step.pause_s)

    def _send(self, setting: schema.Setting, value: float) -> None:
        with self._link.lock:
            self._link.write(text.filled(setting.command, value / setting.scale))
            self._run(setting.then)

    def _set(self, setting: schema.Setting, value: float, rating: float) -> None:
        command = text.filled(setting.command, value / setting.scale)
        sent = text.as_sent(setting.command, value / setting.scale)
        tolerance = rating * _SETTING_TOLERANCE_SHARE / setting.scale
        with self._link.lock:
            self._send(setting, value)
            if query := setting.query:
                self._confirm(
                    lambda: abs(self._link.query(query, _quantity) - sent) <= tolerance,
                    f"{command} was not taken",
                )
            self._raise_if_refused(command)

    def _setpoint(self, setting: schema.Setting, value: float, rating: float) -> None:
        """The next reading looks at the error queue. Without one, each setpoint is read back."""
        if self._keys.errors:
            self._send(setting, value)
        else:
            self._set(setting, value, rating)

    def _raise_if_refused(self, command: str) -> None:
        if errors := self._errors():
            raise self._refusal(f"it refused {command}: {'; '.join(errors)}")

    def _ask(self, where: schema.Reply, parse: Callable[[str], T]) -> T:
        return self._link.ask(where.query, where.timeout_s, lambda reply: parse(_part(reply, where)))

    def _measure(self) -> tuple[float, float, float]:
        keys = self._keys
        if not (keys.voltage and keys.current):
            raise self._refusal("its profile does not say how to measure")
        replies: dict[str, str] = {}  # values that share a query come from one reply

        def parse(where: schema.Reading, reply: str) -> float:
            replies[where.query] = reply
            value, problem = reading_of(_part(reply, where), where.sentinels)
            if problem:
                raise ValueError(problem)
            return value * where.scale

        def measure(where: schema.Reading) -> float:
            if where.query not in replies:
                return self._link.ask(where.query, where.timeout_s, partial(parse, where))
            try:
                return parse(where, replies[where.query])
            except ValueError as error:
                raise self._refusal(f"no reading from {where.query}: {error}") from None

        self._run(keys.before_reading)
        volts, amperes = measure(keys.voltage), measure(keys.current)
        return volts, amperes, measure(keys.power) if keys.power else volts * amperes

    def _is_on(self) -> bool:
        if not (state := self._keys.state):
            raise self._refusal("off cannot be confirmed. Correct state in its profile")

        def parse(reply: str) -> bool:
            if not _among(reply, state.on + state.off):
                raise ValueError(f"expected {' or '.join(state.on + state.off)}, got {reply[:80]!r}")
            return _among(reply, state.on)

        return self._ask(state, parse)

    def _trips(self) -> tuple[str, ...]:
        if not (faults := self._keys.faults):
            return ()
        return named_bits(self._ask(faults, int), {int(bit): name for bit, name in faults.bits.items()})

    def _errors(self) -> list[str]:
        if not (keys := self._keys.errors):
            return []

        def entry(reply: str) -> str | None:
            empty = _among(reply, keys.none) if keys.none else _error_code(reply) == 0
            return None if empty else reply[:200]

        return drained(lambda: self._ask(keys, entry))


class ScpiLoad(ProfileDriver[schema.LoadProfile], Load):
    form = schema.LoadProfile

    def _start_from_zero(self, protection: Protection) -> None:
        self._set(self.profile.set_power, 0.0, self.ratings.power_w)

    def set_power(self, power_w: float) -> None:
        rated_w = self.ratings.power_w
        self._setpoint(self.profile.set_power, self._check("power", power_w, rated_w, "W"), rated_w)


class ScpiSupply(ProfileDriver[schema.SupplyProfile], Supply):
    form = schema.SupplyProfile

    def _start_from_zero(self, protection: Protection) -> None:
        self._set(self.profile.set_voltage, 0.0, self.ratings.voltage_v)
        self.set_current_limit(protection.current_a)

    def set_voltage(self, voltage_v: float) -> None:
        rated_v = self.ratings.voltage_v
        self._setpoint(self.profile.set_voltage, self._check("voltage", voltage_v, rated_v, "V"), rated_v)

    def set_current_limit(self, current_a: float) -> None:
        rated_a = self.ratings.current_a
        self._set(self.profile.set_current_limit, self._check("current", current_a, rated_a, "A"), rated_a)
