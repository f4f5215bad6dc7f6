"""Every sample in view as CSV: a row for each reading, with the columns of other streams left empty."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from labauto.console.data.timeline import Stretch, Timeline
from labauto.records.csv_text import csv_header, csv_rows


def csv_pieces(timeline: Timeline, from_s: float, to_s: float) -> Iterator[bytes]:
    """Takes the timeline's lock for each piece, so that a slow download holds up no view."""
    to_s = math.nextafter(to_s, math.inf)
    with timeline.lock:
        titles, simulated = list(timeline.stretches), timeline.manifest.simulated
        columns: dict[Stretch, list[str]] = {}
        for column, stretches in timeline.stretches.items():
            for stretch in stretches:
                columns.setdefault(stretch, ["time_s"]).append(column)
        starts_s = {at_s for each in columns for at_s in each.samples.chunk_starts_s if from_s < at_s < to_s}
    yield csv_header(["time_s", *titles, "simulated"])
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
        table = {
            title: np.concatenate(
                [
                    each[title] if title in names else np.full(len(each["time_s"]), np.nan)
                    for each, names in read
                ]
            )
            for title in ("time_s", *titles)
        }
        order = np.argsort(table["time_s"], kind="stable")
        in_order = {title: values[order] for title, values in table.items()}
        yield csv_rows({**in_order, "simulated": np.full(len(order), simulated)})
