"""What a rehearsal puts in the place of an instrument that has no emulator."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from labauto.bench.setup.bench_file import driver_options
from labauto.bench.setup.channels import Channel
from labauto.bench.setup.config import BenchFile, FurtherTable, InstrumentTable
from labauto.design import Design
from labauto.errors import InputError
from labauto_drivers import Connection, Instrument, InstrumentError, Ratings, driver_class

if TYPE_CHECKING:  # the models take a while to build, and most rehearsals need no stand-in
    from labauto_drivers.profiles.schema import Profile, Setting, Step

PROVES = "This proves the plan, not the commands."

_HEADERS = {"voltage": "VOLT", "current": "CURR", "power": "POW"}
_SETPOINTS = {
    "load": {"set_power": "POW"},
    "supply": {"set_voltage": "VOLT", "set_current_limit": "CURR"},
}
_HEADROOM = (1.25, 3.6, 1.5)
"""Of volts, amperes and watts, where nothing states the ratings: what the default emulators have."""


def power_stand_in(role: str, table: InstrumentTable, design: Design) -> tuple[dict[str, Any], str]:
    """The driver and the profile that replace a load's or a supply's, and a notice that says so."""
    from labauto_drivers.profiles.schema import Profile

    driver = _unconnected(role, table)
    profile = getattr(driver, "profile", None)
    if isinstance(profile, Profile):
        stated, keys = profile.stated_ratings, _shaped_like(role, profile)
    else:
        stated, keys = getattr(driver, "ratings", None), _plain(role)
        keys["pacing"] = {"interval_s": min(float(driver.min_interval_s), 1.0)}
    needs = (design.bus_v, design.rated_a, design.rated_w)
    ratings = Ratings(*(stated or (need * room for need, room in zip(needs, _HEADROOM, strict=True))))
    keys["ratings"] = {key: float(value) for key, value in ratings._asdict().items()}
    notice = f"A generic model stands in for the {role} ({table.driver!r}), with its "
    if stated:
        notice += "ratings ({:g} V, {:g} A, {:g} W) and pacing.".format(*ratings)
    else:
        notice += "pacing. Its ratings are not known until it is connected, so they are not rehearsed"
        notice += f": state them in {role}.ratings." if isinstance(profile, Profile) else "."
    return {"driver": f"scpi-{role}", "profile": keys}, f"{notice} {PROVES}"


def _unconnected(role: str, table: InstrumentTable) -> Instrument:
    """A driver does no I/O until it is opened."""
    driver: Callable[..., Instrument] = driver_class(table.driver)
    try:
        return driver(Connection(table.address), **driver_options(table))
    except InstrumentError as error:
        raise InputError(f"[{role}] {error}") from None


def _plain(role: str) -> dict[str, Any]:
    return {
        "format": 1,
        "identity": "^labauto,Stand-in",
        "on": "OUTP 1",
        "off": "OUTP 0",
        "setup": ["CLE"],
        "state": {"query": "OUTP?", "on": "1", "off": "0"},
        "voltage": {"query": "MEAS:ALL?", "field": 0},
        "current": {"query": "MEAS:ALL?", "field": 1},
        "errors": {"query": "SYST:ERR?"},
        **{key: f"{header} {{value:.6f}}" for key, header in _SETPOINTS[role].items()},
    }


def _shaped_like(role: str, profile: Profile) -> dict[str, Any]:
    """Our commands, with as many messages and pauses to a setpoint and to a reading as the profile has."""
    keys = _plain(role)
    keys["unverified"] = profile.unverified
    keys["pacing"] = profile.pacing.model_dump(exclude={"after_write", "marker"}, exclude_none=True)
    if profile.pacing.after_write:
        keys["pacing"]["after_write"] = "*OPC?"
    keys["before_reading"] = _idle(profile.before_reading)
    keys |= {key: _setting(header, getattr(profile, key)) for key, header in _SETPOINTS[role].items()}
    keys["trips"] = {key: _setting(f"{_HEADERS[key]}:PROT", trip) for key, trip in profile.trips if trip}
    readings = {key: reading for key in _HEADERS if (reading := getattr(profile, key))}
    queries = [reading.query for reading in readings.values()]
    for field, (key, reading) in enumerate(readings.items()):
        shared = queries.count(reading.query) > 1
        keys[key] = {"query": "MEAS:ALL?", "field": field} if shared else {"query": f"MEAS:{_HEADERS[key]}?"}
    if not profile.errors:
        del keys["errors"]
    if profile.faults:
        keys["faults"] = {"query": "FAUL?", "bits": {str(i): f"over-{key}" for i, key in enumerate(_HEADERS)}}
    if profile.watchdog:
        keys["watchdog"] = {"timeout": "WATC", "longest_s": profile.watchdog.longest_s}
    if profile.resolution:
        keys["resolution"] = profile.resolution.model_dump()
    return keys


def _setting(header: str, like: Setting) -> dict[str, Any]:
    read_back = {"query": f"{header}?"} if like.query else {}
    return {"command": f"{header} {{value:.6f}}", "then": _idle(like.then), **read_back}


def _idle(steps: Iterable[Step]) -> list[dict[str, Any]]:
    return [{"send": "*OPC?" if "?" in step.send else "*WAI", "pause_s": step.pause_s} for step in steps]


def further_stand_ins(name: str, document: dict[str, Any], like: BenchFile) -> None:
    """A meter becomes a described one, with the same channels and limits. Switches move to a relay board."""
    tables, switches = document["instruments"], document.get("switches", {})
    table = tables[name]
    common = {key: value for key, value in table.items() if key in FurtherTable.model_fields}
    channels = common.pop("channels", {})
    board = name
    if channels:
        tables[name] = common | {"driver": "scpi-meter", "channels": _described(channels)}
        taken = {each.lower() for each in tables}
        names = (f"{name[:36]}-relays{number or ''}" for number in range(len(taken) + 1))
        board = next(each for each in names if each.lower() not in taken)
    relays = [key for key, relay in like.switches if getattr(relay, "instrument", None) == name]
    if relays or not channels:
        tables[board] = common | {"driver": "waveshare-relay"}
    for line, key in enumerate(relays, 1):
        switches[key] |= {"instrument": board, "line": line}


def _described(channels: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {
        channel: {key: value for key, value in keys.items() if key in Channel.model_fields}
        | {"query": f"READ{number}?"}
        for number, (channel, keys) in enumerate(channels.items(), 1)
    }
