import gzip
import io
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from pyarrow import parquet

from labauto import text_files
from labauto.errors import InputError
from labauto.tables import elapsed_s, limits, numbers, open_table

START = datetime(2025, 1, 31, 23, 59, 59)
ROWS = [("time", "power"), (START, 1.234), (START + timedelta(seconds=1.5), 2000)]
CSV = "".join(f"{time},{power}\n" for time, power in ROWS).encode()


def workbook(**sheets):
    book, saved = Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def parquet_file(times, powers=(1.234, 2000)):
    saved = io.BytesIO()
    parquet.write_table(pa.table({"time": times, "power": powers, "tags": [[1]] * len(times)}), saved)
    return saved.getvalue()


FILES = {
    "gzip": gzip.compress(CSV, mtime=0),
    "xlsx": workbook(Notes=[("Rack four",)], Data=[("Title",), (), *ROWS]),
    "parquet": parquet_file([row[0].replace(tzinfo=UTC) for row in ROWS[1:]]),
    "durations": parquet_file([timedelta(0), timedelta(seconds=1.5)]),
}


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "log"

    def read(content, **options):
        path.write_bytes(content)
        table = open_table(path, **options)
        time, power = table.columns([table.find(name, "--column") for name in ("time", "power")])
        return list(elapsed_s(time, [])), list(numbers(power, {}, 1)[0]), table.warnings

    return read


@pytest.mark.parametrize("kind", FILES)
def test_containers_give_the_same_values(values, kind):
    assert values(FILES[kind]) == ([0, 1.5], [1.234, 2000], [])


def test_several_sheets_of_data_need_a_choice(values):
    content = workbook(A=[("time", "power"), (0, 1), (1, 2)], B=ROWS)
    with pytest.raises(InputError, match="'A', 'B' with --sheet"):
        values(content)
    assert values(content, sheet="b")[1] == [1.234, 2000]


def test_a_cut_gzip_gives_its_whole_lines(values):
    content = gzip.compress(b"time,power\n" + b"".join(b"%d,%d\n" % (row, 7 * row) for row in range(5000)))
    time_s, power, warnings = values(content[: len(content) // 2])
    assert 2000 < len(time_s) < 3000
    assert power == [7 * each for each in time_s]
    assert "cut short" in warnings[0]


@pytest.mark.parametrize(
    "content",
    [CSV * 1000, gzip.compress(CSV * 1000), workbook(A=ROWS * 100), parquet_file([0] * 9000, [0] * 9000)],
    ids=["text", "gzip", "xlsx", "parquet"],
)
def test_the_size_limit_counts_unpacked_bytes(values, monkeypatch, content):
    monkeypatch.setattr(text_files, "MAX_FILE_BYTES", 30_000)
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 30_000)
    with pytest.raises(InputError, match=r"above the limit of .* GB"):
        values(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(CSV + b"1" * 100_001 + b"\n", "line 4.*100,000 bytes"), (b"1," * 4096 + b"1\n", "4,097 columns")],
    ids=["line", "columns"],
)
def test_limits_of_shape(values, content, cause):
    with pytest.raises(InputError, match=cause):
        values(content)


@given(st.sampled_from(list(FILES)), st.floats(0, 1), st.binary(max_size=4), st.integers(0, 9000))
def test_a_damaged_container_is_read_or_refused_by_name(values, kind, place, insert, cut):
    start = int(place * len(FILES[kind]))
    try:
        outcome = values(FILES[kind][:start] + insert + FILES[kind][start + len(insert) :][:cut])
    except InputError as error:
        outcome = str(error)
    assert "log" in outcome or len(outcome[0]) == len(outcome[1]) > 0


@pytest.mark.parametrize("store_schema", [True, False])
def test_parquet_that_repeats_a_long_text_is_refused_before_it_is_spelled_out(values, store_schema):
    words, saved = pa.DictionaryArray.from_arrays([0] * 5000, ["x" * 10**6]), io.BytesIO()
    parquet.write_table(pa.table({"time": range(5000), "power": words}), saved, store_schema=store_schema)
    with pytest.raises(InputError, match="above the limit of 4 GB"):
        values(saved.getvalue())
