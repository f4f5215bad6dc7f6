"""Each spelling of a unit, with its factor to SI. The usual symbols come first, as messages list them."""


def _in_any_case(factors: dict[str, float]) -> dict[str, float]:
    return factors | {case(u): f for u, f in factors.items() for case in (str.lower, str.upper, str.title)}


def _electrical(symbol: str, *words: str) -> dict[str, float]:
    plain = dict.fromkeys((*words, f"{symbol}dc", f"{symbol}rms"), 1.0)
    return _in_any_case({symbol: 1.0, f"k{symbol}": 1e3, f"m{symbol}": 1e-3} | plain)


_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "mega": 1e6}
POWER_UNITS = (
    {"W": 1.0, "kW": 1e3, "mW": 1e-3, "MW": 1e6, "uW": 1e-6, "mWatt": 1e-3, "mWatts": 1e-3}
    | dict.fromkeys(("\N{GREEK SMALL LETTER MU}W", "\N{MICRO SIGN}W", "\N{GREEK SMALL LETTER MU}w"), 1e-6)
    | _in_any_case({"W": 1.0, "kW": 1e3, "uW": 1e-6})
    | _in_any_case({f"{prefix}{word}": f for prefix, f in _PREFIXES.items() for word in ("Watt", "Watts")})
)
"""Without ``mw``, which may be milliwatts or megawatts."""
VOLTAGE_UNITS = _electrical("V", "volt", "volts")
CURRENT_UNITS = _electrical("A", "amp", "amps", "ampere", "amperes")
TIME_UNITS = (
    {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "us": 1e-6, "ns": 1e-9}
    | dict.fromkeys(("\N{GREEK SMALL LETTER MU}s", "\N{MICRO SIGN}s"), 1e-6)
    | dict.fromkeys(("sec", "secs", "second", "seconds"), 1.0)
    | dict.fromkeys(("msec", "msecs", "millis", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("usec", "usecs", "micros", "microsecond", "microseconds"), 1e-6)
    | dict.fromkeys(("nsec", "nsecs", "nanos", "nanosecond", "nanoseconds"), 1e-9)
    | dict.fromkeys(("mins", "minute", "minutes"), 60.0)
    | dict.fromkeys(("hr", "hour", "hours"), 3600.0)
    | dict.fromkeys(("d", "days"), 86_400.0)
)
