import json

import numpy as np
import pyarrow as pa
import pytest

from labauto import InputError, open_run, traces
from labauto.records.manifest import Manifest, RecordingInfo, StreamInfo
from labauto.records.stored_run import StoredRun, chosen_recording
from labauto.records.streams import Cursor, StreamWriter, join, read_batches
from labauto.records.writer import RunWriter, timestamp
from support.recordings import store


def write_batches(path, batches=5, rows=10):
    stream = StreamWriter(path, ["time_s", "x"])
    for index in range(batches * rows):
        stream.append((index, 2 * index))
        if index % rows == rows - 1:
            stream.flush()
    stream.close()


def test_pyarrow_alone_reads_a_stream(tmp_path):
    write_batches(tmp_path / "s")
    assert pa.ipc.open_stream(tmp_path / "s").read_all()["x"].to_pylist() == list(range(0, 100, 2))


def test_a_stream_cut_at_any_byte_keeps_its_whole_batches(tmp_path):
    write_batches(tmp_path / "s")
    whole, lengths = (tmp_path / "s").read_bytes(), set()
    for size in range(0, len(whole) + 1, 4):
        (tmp_path / "cut").write_bytes(whole[:size])
        time_s = join(list(read_batches(tmp_path / "cut")))["time_s"]
        assert time_s.tolist() == list(range(len(time_s)))
        lengths.add(len(time_s))
    assert lengths == {0, 10, 20, 30, 40, 50}


def test_a_cursor_gives_each_stretch_with_its_neighbours(tmp_path):
    write_batches(tmp_path / "s")
    cursor = Cursor(tmp_path / "s")
    assert cursor.take(8.5, 11.5)["time_s"].tolist() == [8, 9, 10, 11, 12]
    assert cursor.take(9.5, 9.6)["time_s"].tolist() == [9, 10]
    assert cursor.take(47.5, 99)["time_s"].tolist() == [47, 48, 49]


def test_runs_never_share_a_folder_and_titles_cannot_leave_it(tmp_path):
    manifest = Manifest(title="../../a b:c", started=timestamp(), simulated=True)
    folders = {RunWriter(tmp_path, manifest).folder for _ in range(3)}
    assert len(folders) == 3
    assert {folder.parent for folder in folders} == {tmp_path}


def test_a_run_without_an_ending_opens_as_aborted(tmp_path):
    writer = RunWriter(tmp_path, Manifest(title="cut", started=timestamp(), simulated=True))
    writer.open_stream("grid", ["time_s", "grid_power_w"], StreamInfo()).append((3.0, 5.0))
    writer.flush()
    run = open_run(writer.folder)
    assert (run.manifest.status, run.manifest.duration_s) == ("aborted", 3)
    assert run.grid.to_dict("list") == {"time_s": [3], "grid_power_w": [5]}
    writer.close()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "not a run folder"),
        ("{", "cannot be read"),
        ("[]", "cannot be read"),
        ('{"format": 99}', "Upgrade"),
    ],
)
def test_a_bad_manifest_is_explained(tmp_path, text, cause):
    if text:
        (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        open_run(tmp_path)


def test_the_played_trace_comes_back_exactly_and_an_edit_is_noticed(tmp_path):
    trace = traces.training_job(duration_s=60)
    recording = store(tmp_path, trace, grid={"time_s": [0, 1], "grid_power_w": [1, 2]})
    assert np.array_equal(recording.trace.power_w, trace.power_w)
    file = (
        recording.folder
        / json.loads((recording.folder / "manifest.json").read_text())["recordings"][0]["trace"]["file"]
    )
    file.write_text(file.read_text() + "999,1\n")
    with pytest.raises(InputError, match="changed since the run"):
        _ = open_run(recording.folder).recordings[0].trace


def test_a_recording_is_chosen_by_name_unless_it_is_the_only_one(tmp_path):
    def choose(names, name):
        infos = [RecordingInfo(name=each, start_s=0, end_s=1, zero_s=0) for each in names]
        manifest = Manifest(title="t", started="2026-01-01", simulated=True, recordings=infos)
        return chosen_recording(StoredRun(tmp_path, manifest), name).name

    assert (choose(["soak"], None), choose(["soak", "edge"], "edge")) == ("soak", "edge")
    for names, name, said in (
        ([], None, "it holds no recording"),
        (["soak", "edge"], None, "it holds soak, edge. Choose one with --recording"),
        (["soak"], "sock", "no recording 'sock'. Did you mean soak"),
    ):
        with pytest.raises(InputError, match=said):
            choose(names, name)
