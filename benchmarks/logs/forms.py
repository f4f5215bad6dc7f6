"""Writes the known trace in the form that a seed draws."""

import csv
import gzip
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from random import Random

ROUNDS = 40
STEP_S = 2
START = datetime(2025, 3, 17, 23, 59, 21, tzinfo=UTC)
# Whole watts, so that every unit and number of decimals writes them exactly.
POWER_W = [
    [(90 if step % 13 < 4 else 520) + (7 * step * step + 31 * gpu * (step + 1)) % 83 for gpu in range(4)]
    for step in range(ROUNDS)
]
TIME_S = [STEP_S * step for step in range(ROUNDS)]

Rows = list[list[str]]

_POWER_UNITS = {"W": 1, "watts": 1, "kW": 1e3, "kilowatts": 1e3, "mW": 1e-3, "uW": 1e-6, "µW": 1e-6}
_SYMBOLS = {1: "W", 1e3: "kW", 1e-3: "mW", 1e-6: "uW"}
_TIME_UNITS = {"s": 1, "seconds": 1, "ms": 1000, "milliseconds": 1000, "us": 10**6, "ns": 10**9}
_POWERS = ("power", "board power", "active power", "pwr", "power usage", "input power", "draw", "consumption")
_CLOCKS = ("timestamp", "time", "date time", "sample time", "logged at", "ts", "when")
_DEVICES = ("gpu", "gpu number", "card", "device id", "accelerator", "slot", "minor number", "node", "rank")
_COUNTERS = ("", "index", "row", "sample", "seq", "n", "id", "record no")
_STAMPS = ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S.000", "%d.%m.%Y %H:%M:%S", "%X")
_EXTRAS: dict[tuple[str, str], Callable[[int, int], float]] = {
    ("core temp", "C"): lambda step, watts: 30 + watts // 60 + step % 3,
    ("fan speed", "%"): lambda step, watts: 40 + step % 7,
    ("sm clock", "MHz"): lambda step, watts: 1410 + 15 * (watts % 9),
    ("memory used", "MiB"): lambda step, watts: 30_000 + 2 * step,
    ("power cap", "W"): lambda step, watts: 2800,
    ("power limit", "W"): lambda step, watts: 3000,
    ("energy", "Wh"): lambda step, watts: 1000 + step * 0.75,
    ("line voltage", "V"): lambda step, watts: 229 + step % 5 / 4,
    ("power factor", ""): lambda step, watts: 0.95 + step % 4 / 100,
    ("apparent power", "VA"): lambda step, watts: watts * 1.25,
}
_HEADERS = ("# bench 4, rack B\n", "Logger export\nOperator: lab\n\n", "# started 2025-03-17\n# version 2\n")
_FOOTERS = ("# end of log\n", "\nSamples = 40\nAverage power (W) = 412.5\n", "\n\n", "Logging stopped\n")


@dataclass
class Log:
    content: bytes
    text: str
    power_w: list[int]
    answers: dict[str, list[str]]
    """For each option of ``labauto trace``, the values that the log's author would give."""


@dataclass
class _Writer:
    rng: Random
    answers: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        pick = self.rng.choice
        self.gpus = pick((1, 2, 3, 4))
        self.separator = pick((",", ",", ";", "\t", "|"))
        self.mark = pick(".,") if self.separator != "," else pick("...,")
        self.style = pick(("snake", "camel", "round", "square"))
        self.unit = pick(("W", "W", *_POWER_UNITS))
        self.decimals = pick((3, 4)) if _POWER_UNITS[self.unit] > 1 else pick((0, 1, 2))
        self.extras = self.rng.sample(list(_EXTRAS), pick((0, 1, 2, 4)))
        self.answers["--decimal"] = ["point" if self.mark == "." else "comma"]
        self.answers["--unit"] = [_SYMBOLS[_POWER_UNITS[self.unit]]]

    def title(self, name: str, unit: str = "") -> str:
        if self.style == "camel":
            first, *rest = name.split(" ")
            return first + "".join(map(str.title, rest)) + (f"({unit})" if unit else "")
        if self.style == "snake":
            return f"{name} {unit}".strip().replace(" ", "_")
        brackets = "()" if self.style == "round" else "[]"
        return name.capitalize() + (f" {brackets[0]}{unit}{brackets[1]}" if unit else "")

    def number(self, value: float) -> str:
        return f"{value:g}".replace(".", self.mark)

    def power(self, watts: int) -> str:
        return f"{watts / _POWER_UNITS[self.unit]:.{self.decimals}f}".replace(".", self.mark)

    def times(self) -> tuple[str, list[str]]:
        kind, unit = self.rng.choice(("stamp", "epoch", "elapsed")), self.rng.choice(list(_TIME_UNITS))
        title = self.title(self.rng.choice(_CLOCKS))
        if kind == "stamp":
            spelling = self.rng.choice(_STAMPS)
            cells = [f"{START + timedelta(seconds=each):{spelling}}" for each in TIME_S]
        else:
            origin = int(START.timestamp()) if kind == "epoch" else 0
            cells = [str((origin + each) * _TIME_UNITS[unit]) for each in TIME_S]
            self.answers["--time-unit"] = [{"seconds": "s", "milliseconds": "ms"}.get(unit, unit)]
        if kind == "elapsed":
            title = self.title(self.rng.choice(("time", "elapsed", "run time", "t", "uptime")), unit)
        self.answers["--time-column"] = [title]
        return title, cells

    def devices(self) -> tuple[str, list[str]]:
        title, name = self.title(self.rng.choice(_DEVICES)), self.rng.choice(("{}", "{}", "gpu{}", "cuda:{}"))
        self.answers["--device-column"] = [title]
        first = self.rng.choice((0, 0, 1, 4))
        return title, [name.format(first + gpu) for gpu in range(self.gpus)]

    def extra_cells(self, step: int, watts: int) -> list[str]:
        return [self.number(_EXTRAS[extra](step, watts)) for extra in self.extras]

    def wide(self) -> Rows:
        """A column for each device, and perhaps one for their sum."""
        clock, times = self.times()
        name = self.rng.choice(("gpu{} power", "card {}", "power gpu{}", "psu{} input power", "outlet {}"))
        names = [name.format(gpu) for gpu in range(self.gpus)]
        names = names if self.gpus > 1 else [self.rng.choice(_POWERS)]
        powers = [self.title(each, self.unit) for each in names]
        self.answers |= {"--power-column": powers, "--device-column": ["none"]}
        total = self.gpus > 1 and self.rng.choice(("", "", "total power", "all cards", "node power", "sum"))
        rows = [[clock, *powers, *[self.title(total or "", self.unit)] * bool(total)]]
        rows[0] += [self.title(*extra) for extra in self.extras]
        for step, time in enumerate(times):
            parts = POWER_W[step][: self.gpus]
            cells = map(self.power, parts + [sum(parts)] * bool(total))
            rows.append([time, *cells, *self.extra_cells(step, sum(parts))])
        return rows

    def long(self) -> Rows:
        """A row for each time and device, and perhaps one for their sum."""
        (clock, times), (device, names) = self.times(), self.devices()
        power = self.title(self.rng.choice(_POWERS), self.unit)
        self.answers |= {"--power-column": [power], "--pick": names}
        total = self.gpus > 1 and self.rng.choice(("", "", "", "", "total", "all", "chassis"))
        rows = []
        for step, time in enumerate(times):
            parts = dict(zip(names, POWER_W[step], strict=False))
            parts |= {total: sum(parts.values())} if total else {}
            rows += [[time, name, self.power(w), *self.extra_cells(step, w)] for name, w in parts.items()]
        if self.rng.random() < 0.25:
            rows.sort(key=lambda row: row[1])
        return [[clock, device, power, *(self.title(*extra) for extra in self.extras)], *rows]

    def metrics(self) -> Rows:
        """A row for each time, device and metric."""
        (clock, times), (device, names) = self.times(), self.devices()
        metric = self.title(self.rng.choice(("metric", "name", "field", "sensor", "measurement", "key")))
        value = self.title(self.rng.choice(("value", "reading", "val")))
        power = self.title(self.rng.choice(("power", "gpu power", "board power", "power draw")), self.unit)
        self.answers |= {"--power-column": [value], "--metric": [power]}
        labels = [power, *(self.title(*extra) for extra in self.extras)]
        rows = [[clock, device, metric, value]]
        for step, time in enumerate(times):
            for name, watts in zip(names, POWER_W[step], strict=False):
                cells = [self.power(watts), *self.extra_cells(step, watts)]
                rows += [[time, name, *pair] for pair in zip(labels, cells, strict=True)]
        return rows

    def table(self, rows: Rows) -> str:
        if self.rng.random() < 0.3:
            order = self.rng.sample(range(len(rows[0])), len(rows[0]))
            rows = [[row[index] for index in order] for row in rows]
        if self.rng.random() < 0.3:
            again = self.rng.choice((len(rows), len(rows), 17))
            counts = [self.title(self.rng.choice(_COUNTERS)), *(str(n % again) for n in range(len(rows) - 1))]
            rows = [[count, *row] for count, row in zip(counts, rows, strict=True)]
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def prose(self) -> str:
        """One meter, with each value after its label."""
        self.gpus, self.mark, self.style = 1, ".", "snake"
        name, sign = self.title(self.rng.choice(_POWERS[:6])), self.rng.choice((": ", "=", " = "))
        between, space = self.rng.choice((", ", " ", " | ", "; ")), self.rng.choice(("", " "))
        start = self.rng.choice(("[{:%F %T}] ", "{:%FT%T}Z meter: ", "{:%F %T},000 - INFO - "))
        self.answers = {"--power-column": [name]}
        labels = [(name, _SYMBOLS[_POWER_UNITS[self.unit]]), *self.extras]
        lines = []
        for step, (watts, *_) in enumerate(POWER_W):
            cells = zip(labels, [self.power(watts), *self.extra_cells(step, watts)], strict=True)
            pairs = (f"{self.title(name)}{sign}{cell}{space}{unit}".strip() for (name, unit), cell in cells)
            lines.append(start.format(START + timedelta(seconds=TIME_S[step])) + between.join(pairs) + "\n")
        return "".join(lines)


def draw(seed: int) -> Log:
    rng = Random(seed)
    writer = _Writer(rng)
    layout = rng.choice((*[writer.wide, writer.long] * 3, writer.metrics, writer.metrics, None))
    text = writer.table(layout()) if layout else writer.prose()
    text = rng.choice(("",) * 6 + _HEADERS) + text + rng.choice(("",) * 8 + _FOOTERS)
    encoding = rng.choice(("utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    content = text.replace("\n", rng.choice(("\n", "\r\n"))).encode(encoding)
    if rng.random() < 0.1:
        content = gzip.compress(content, mtime=0)
    return Log(content, text, [sum(parts[: writer.gpus]) for parts in POWER_W], writer.answers)
