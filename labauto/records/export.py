"""Writes a run as one table on an even grid of times, in fixed memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from labauto.errors import InputError, choices
from labauto.records.alignment import Aligner
from labauto.records.csv_text import csv_header, csv_rows
from labauto.records.files import replacing
from labauto.records.layout import stream_path
from labauto.records.manifest import RecordingInfo
from labauto.records.recording import polled_streams
from labauto.records.stored_run import StoredRun, chosen_recording, open_run
from labauto.records.streams import Columns

MAX_ROWS = 10**9
_SOURCES = ("instruments", "scope")
_CHUNK_ROWS, _CHUNK_SAMPLES = 1 << 16, 1 << 17


@dataclass(frozen=True)
class Exported:
    path: Path
    rows: int
    rate_hz: float
    columns: list[str]
    simulated: bool
    warnings: list[str]


def export_run(
    run: StoredRun | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    rate_hz: float | None = None,
    recording: str | None = None,
    whole_run: bool = False,
    source: str = "instruments",
    force: bool = False,
) -> Exported:
    """Save what a run recorded as ``.csv`` or ``.parquet``. By default at grid power's own rate."""
    run = run if isinstance(run, StoredRun) else open_run(run)
    path = _target(Path(out or f"{run.path.resolve().name}.csv"), force)
    if whole_run and (recording is not None or source != "instruments"):
        raise InputError("--whole-run goes with neither --recording nor --source scope. Leave one out.")
    stretch = _whole(run) if whole_run else _stretch(run, recording, source)
    streams = polled_streams(run.manifest)
    if source == "scope" and stretch.scope_stream:
        streams.insert(0, stretch.scope_stream)
    aligners = [Aligner(stream_path(run.path, name), stretch.start_s) for name in streams]
    steps_s = [aligner.step_s for aligner in aligners if aligner.is_measured]
    if not steps_s or (source == "scope" and not aligners[0].is_measured):
        raise InputError(f"{run.path}: it holds no samples from the {source}. Choose another run or source.")
    own_hz = float(f"{1 / steps_s[0]:.3g}")
    rate_hz = own_hz if rate_hz is None else rate_hz
    rows = _rows(run, stretch, rate_hz)
    chunk_rows = int(np.clip(_CHUNK_SAMPLES * min(steps_s) * rate_hz, 1, _CHUNK_ROWS))
    chunks = (
        _chunk(aligners, rows[first : first + chunk_rows], rate_hz, stretch.zero_s, run.manifest.simulated)
        for first in range(0, len(rows), chunk_rows)
    )
    columns = _write(path, chunks)
    warnings = list(_warnings(run, streams, aligners))
    if rate_hz > 1.05 * own_hz:
        warnings.append(f"The source has {own_hz:g} S/s. Rows between its samples lie on straight lines.")
    return Exported(path, len(rows), rate_hz, columns, run.manifest.simulated, warnings)


def _target(path: Path, force: bool) -> Path:
    if path.suffix.lower() not in (".csv", ".parquet") or path.is_dir():
        raise InputError(f"{path}: not the name of a table. Give a file that ends in .csv or .parquet.")
    if path.exists() and not force:
        raise InputError(f"{path}: the file exists. Choose another name, or replace it with --force.")
    return path


def _whole(run: StoredRun) -> RecordingInfo:
    return RecordingInfo(name="run", start_s=0, end_s=run.manifest.duration_s or 0, zero_s=0)


def _recorded(run: StoredRun) -> RecordingInfo:
    """From the first recording to the last. Power-up and shutdown would fail any check of the table."""
    infos = run.manifest.recordings
    return infos[0].model_copy(update={"end_s": max(each.end_s for each in infos)}) if infos else _whole(run)


def _stretch(run: StoredRun, name: str | None, source: str) -> RecordingInfo:
    if source not in _SOURCES:
        raise InputError(f"There is no source {source!r}. {choices(source, _SOURCES)}")
    if name is None and source == "instruments":
        return _recorded(run)
    infos = run.manifest.recordings if name is None else [chosen_recording(run, name).info]
    if source == "instruments":
        return infos[0]
    scoped = [info for info in infos if info.scope_stream]
    if not scoped:
        raise InputError(f"{run.path}: {name or 'the run'} has no scope record. Leave out --source.")
    if len(scoped) > 1:
        names = ", ".join(info.name for info in scoped)
        raise InputError(f"{run.path}: the scope recorded {names}. Choose one with --recording.")
    return scoped[0]


def _rows(run: StoredRun, stretch: RecordingInfo, rate_hz: float) -> range:
    """Row n is n / rate after the stretch's zero."""
    if not 0 < rate_hz < math.inf:
        raise InputError(f"--rate {rate_hz:g}: give a positive number of rows a second.")
    first, last = ((time_s - stretch.zero_s) * rate_hz for time_s in (stretch.start_s, stretch.end_s))
    if not 1 <= last - first <= MAX_ROWS:
        raise InputError(
            f"{run.path}: {stretch.end_s - stretch.start_s:g} s at {rate_hz:g} Hz is {last - first:.3g} rows, "
            f"and a table has 1 to {MAX_ROWS:,}. Change --rate, or --source for a short capture."
        )
    return range(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1)


def _chunk(aligners: list[Aligner], rows: range, rate_hz: float, zero_s: float, simulated: bool) -> Columns:
    time_s = np.arange(rows.start, rows.stop) / rate_hz
    columns: Columns = {"time_s": time_s}
    for aligner in aligners:
        if not columns.keys() >= set(aligner.columns):  # The scope comes first, and its columns stand.
            for name, values in aligner.at(time_s + zero_s, 1 / rate_hz).items():
                columns.setdefault(name, values)
    return {**columns, "simulated": np.full(len(time_s), simulated)}


def _write(path: Path, chunks: Iterator[Columns]) -> list[str]:
    """A table that is cut short would look whole, so it gets its name only at the end."""
    first = next(chunks)
    write = _write_csv if path.suffix.lower() == ".csv" else _write_parquet
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        write(file, first, chunks)
    return list(first)


def _write_csv(file: IO[bytes], first: Columns, rest: Iterator[Columns]) -> None:
    file.write(csv_header(first) + csv_rows(first))
    file.writelines(map(csv_rows, rest))


def _write_parquet(file: IO[bytes], first: Columns, rest: Iterator[Columns]) -> None:
    from pyarrow import parquet

    table = _with_nulls(first)
    with parquet.ParquetWriter(file, table.schema) as writer:
        writer.write_table(table)
        for chunk in rest:
            writer.write_table(_with_nulls(chunk))


def _with_nulls(columns: Columns) -> Any:
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _warnings(run: StoredRun, streams: list[str], aligners: list[Aligner]) -> Iterator[str]:
    if run.manifest.status != "complete":
        yield f"The run was aborted: {run.manifest.abort_reason}."
    for name, aligner in zip(streams, aligners, strict=True):
        if info := run.manifest.streams.get(name):
            if not aligner.columns:
                yield f"The {name} stream is missing or empty."
            if info.clipped:
                yield f"Clipped: {', '.join(info.clipped)}."
