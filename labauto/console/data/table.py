"""Every sample in view as CSV: a row for each reading, with the columns of other streams left empty."""

import csv
import io
import itertools
import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from labauto.console.data.timeline import Stretch, Timeline
from labauto.text import one_line


def csv_pieces(timeline: Timeline, from_s: float, to_s: float) -> Iterator[bytes]:
    """Takes the timeline's lock for each piece, so that a slow download holds up no view."""
    to_s = math.nextafter(to_s, math.inf)
    with timeline.lock:
        titles, simulated = list(timeline.stretches), timeline.manifest.simulated
        columns: dict[Stretch, list[str]] = {}
        for column, stretches in timeline.stretches.items():
            for stretch in stretches:
                columns.setdefault(stretch, []).append(column)
        starts_s = {at_s for each in columns for at_s in each.samples.chunk_starts_s if from_s < at_s < to_s}
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["time_s", *map(_as_text, titles), "simulated"])
    yield header.getvalue().encode()
    for first_s, last_s in itertools.pairwise([from_s, *sorted(starts_s), to_s]):
        with timeline.lock:
            read = [
                (samples, names)
                for each, names in columns.items()
                if (start_s := max(each.from_s, first_s)) < (end_s := min(each.to_s, last_s))
                for samples in each.samples.between(start_s, end_s)
            ]
        if not read:
            continue
        time_s = np.concatenate([samples["time_s"] for samples, _ in read])
        order = np.argsort(time_s, kind="stable")
        arrays = [pa.array(time_s[order])]
        for title in titles:
            values = np.concatenate(
                [
                    each[title] if title in names else np.full(len(each["time_s"]), np.nan)
                    for each, names in read
                ]
            )
            arrays.append(pa.array(values[order].astype("f4"), from_pandas=True))
        arrays.append(pa.array(np.full(len(order), simulated)))
        piece = io.BytesIO()
        table = pa.table(arrays, names=list(map(str, range(len(arrays)))))
        arrow_csv.write_csv(table, piece, arrow_csv.WriteOptions(include_header=False))
        yield piece.getvalue()


def _as_text(title: str) -> str:
    """A spreadsheet would run a title that starts like a formula."""
    title = one_line(title)
    return f"'{title}" if title.lstrip().startswith(("=", "+", "-", "@")) else title
