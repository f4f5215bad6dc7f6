"""Tries an uploaded log with ``labauto trace`` and ``labauto replay``.

Each is a process of its own, so a log that is slow to read, or fills the memory, cannot delay a stop.
"""

import asyncio
import contextlib
import json
import re
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from labauto import system
from labauto.console.data.samples import extremes
from labauto.console.guard import limited_body
from labauto.console.replies import reply
from labauto.errors import InputError, choices
from labauto.records.files import slug

LARGEST_UPLOAD_BYTES = 100_000_000
_UPLOADS_KEPT, _REPLAYS_AT_ONCE = 4, 2
_PATIENCE_S = 120
_BINS = 1000

# No other option reaches a command. Above all, --bench does not.
_WITH_VALUE = (
    *("time-column", "time-unit", "period", "decimal", "sheet", "power-column", "device-column", "metric"),
    *("unit", "devices", "pick", "start", "duration", "max-gap"),
)
_SWITCHES = ("day-first", "month-first", "negate", "zero-is-missing")
_PYTHON_NAMES = {"period-s": "period", "power-columns": "power-column", "metrics": "metric"}
_YES, _NO = ("", "1", "true", "on", "yes"), ("0", "false", "off", "no")


class _Upload(NamedTuple):
    file: Path
    flags: list[str]


class Trying:
    def __init__(self, results: Path) -> None:
        self._results = results.absolute()
        self._uploads: dict[str, _Upload] = {}
        self._replays: list[subprocess.Popen[bytes]] = []
        self._turn = asyncio.Lock()
        self.routes = [
            Route("/api/try", self._read, methods=["POST"]),
            Route("/api/try/{upload}/replay", self._replay, methods=["POST"]),
        ]

    def forget(self, keep: int = 0) -> None:
        while len(self._uploads) > keep:
            oldest = self._uploads.pop(next(iter(self._uploads)))
            shutil.rmtree(oldest.file.parents[1], ignore_errors=True)

    async def _read(self, request: Request) -> Response:
        flags, name = _flags(request.query_params), _file_name(request.query_params.get("name", ""))
        with contextlib.ExitStack() as unless_read:
            folder = Path(tempfile.mkdtemp(prefix="labauto-try-"))
            unless_read.callback(shutil.rmtree, folder, ignore_errors=True)
            upload, clean = _Upload(folder / "log" / name, flags), folder / "clean.csv"
            upload.file.parent.mkdir()
            with upload.file.open("wb") as file:
                async for chunk in limited_body(request, LARGEST_UPLOAD_BYTES, "A log"):
                    file.write(chunk)
            async with self._turn:
                command = _Command("trace", upload, f"--write={clean}")
                while command.is_going():
                    await command.pause()
                summary = command.outcome()
                curve = await asyncio.to_thread(_curve, clean)
                clean.unlink()
                self.forget(keep=_UPLOADS_KEPT - 1)
            unless_read.pop_all()
        self._uploads[key := secrets.token_hex(8)] = upload
        return reply({"upload": key, "summary": summary, **curve})

    async def _replay(self, request: Request) -> Response:
        async with self._turn:
            if (upload := self._uploads.get(request.path_params["upload"])) is None:
                raise HTTPException(404, "The console no longer holds this log. Drop it on the page again.")
            self._replays = [each for each in self._replays if each.poll() is None]
            if len(self._replays) >= _REPLAYS_AT_ONCE:
                raise HTTPException(429, f"{_REPLAYS_AT_ONCE} replays are going. Wait for one, or stop it.")
            # A run stores its trace once it has accepted it. Until then it may still remove its folder.
            name = slug(Path(re.sub(r"(?i)\.gz$", "", upload.file.name)).stem)
            before = set(self._results.glob(f"*-{name}*"))
            scale = request.query_params.get("scale") or "peak"
            command = _Command("replay", upload, f"--out={self._results}", f"--scale={scale}")
            self._replays.append(command.process)
            while command.is_going():
                for folder in set(self._results.glob(f"*-{name}*")) - before:
                    if (folder / "traces").is_dir():
                        command.leave()
                        return reply({"id": folder.name})
                await command.pause()
            return reply({"id": Path(command.outcome()["run_dir"]).name})


class _Command:
    """In a session of its own and without pipes, so that it outlives the console."""

    def __init__(self, name: str, upload: _Upload, *flags: str) -> None:
        self._name = upload.file.name
        self._output, self._errors = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self._deadline = asyncio.get_running_loop().time() + _PATIENCE_S
        self.process = system.start_module(
            "labauto",
            *(name, "--json", *flags, *upload.flags, "--", self._name),
            cwd=upload.file.parent,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._errors,
        )

    def is_going(self) -> bool:
        return self.process.poll() is None

    async def pause(self) -> None:
        try:
            await asyncio.sleep(0.05)
            if asyncio.get_running_loop().time() > self._deadline:
                raise InputError(f"{self._name}: not read in {_PATIENCE_S} s. Use `labauto trace` on it.")
        except BaseException:
            self.process.kill()
            self.process.wait()
            self.leave()
            raise

    def leave(self) -> None:
        self._output.close()
        self._errors.close()

    def outcome(self) -> dict[str, Any]:
        with self._output as output, self._errors as errors:
            output.seek(0)
            errors.seek(0)
            try:
                document: dict[str, Any] = json.load(output)
            except ValueError:  # an option of the wrong type is refused before there is JSON
                said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                ended = f"{self._name}: reading it ended with code {self.process.returncode}."
                document = {"error": said.removeprefix("Error: ") or ended}
        if "error" in document:
            raise InputError(document["error"])
        return document


def _flags(query: QueryParams) -> list[str]:
    """An option is named as on the command line, or as ``traces.read`` names it."""
    flags = []
    for given, value in query.multi_items():
        name = given.lstrip("-").replace("_", "-")
        name = _PYTHON_NAMES.get(name, name)
        if name in _WITH_VALUE:
            flags += [f"--{name}={value}"] if value else []
        elif name in _SWITCHES and value.lower() in _YES:
            flags.append(f"--{name}")
        elif name in _SWITCHES and value.lower() in _NO:
            flags += ["--month-first"] if name == "day-first" else []
        elif name in _SWITCHES:
            raise InputError(f"{given}={value}: write true or false.")
        elif name != "name":
            raise InputError(f"There is no option {given!r}. {choices(name, _WITH_VALUE + _SWITCHES)}")
    if any("\0" in flag for flag in flags):
        raise InputError("An option holds a null character. Type it again.")
    return flags


def _file_name(given: str) -> str:
    """Valid on every system. The ending stays, since it may say how to read the file."""
    name = re.sub(r"[^\w .,+()=-]", "_", re.split(r"[/\\]", given)[-1])[-60:].strip(". ")
    return f"_{name}" if system.is_reserved_name(name) else name or "trace.csv"


def _curve(clean: Path) -> dict[str, list[float]]:
    """The lowest and the highest sample of each bin, so that every peak is kept."""
    time_s, power_w = np.loadtxt(clean, delimiter=",", skiprows=1, ndmin=2, unpack=True)
    if len(time_s) > 2 * _BINS:
        peaks_s, _ = extremes(time_s, power_w, (time_s[-1] - time_s[0]) / _BINS)
        kept = np.unique([0, *np.searchsorted(time_s, peaks_s), len(time_s) - 1])
        time_s, power_w = time_s[kept], power_w[kept]
    return {"time_s": time_s.tolist(), "power_w": power_w.tolist()}
