"""The console as a browser meets it: who is let in, and trying a trace."""

import http.client
import json
import os
import signal
import socket
import subprocess
import time

import pytest

from labauto.console.trying import LARGEST_UPLOAD_BYTES
from support.commands import cli, cli_json, write_trace
from support.consoles import console, news


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = tmp_path_factory.mktemp("lab")
    for folder in (lab / "results" / "run", lab / "private", lab / "temporary"):
        folder.mkdir(parents=True)
    for folder in (lab / "results" / "run", lab / "private"):
        (folder / "manifest.json").write_text("{}")
    (lab / "private" / "notes.txt").write_text("confidential")
    (lab / "results" / "run" / "own.txt").write_text("public")
    (lab / "results" / "linked").symlink_to(lab / "private")
    (lab / "results" / "run" / "link.txt").symlink_to(lab / "private" / "notes.txt")
    (lab / "bench.toml").write_text("never to be read")
    return lab


@pytest.fixture(scope="module")
def client(lab):
    with console("results", cwd=lab, env=os.environ | {"TMPDIR": str(lab / "temporary")}) as (_, client):
        yield client


def as_typed(client, method, path, headers=None):
    """httpx would tidy the path, and send the body that it announces."""
    link = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=30)
    link.request(method, path, headers=headers or {})
    with link.getresponse() as reply:
        found = reply.status, reply.read()
    link.close()
    return found


def test_pages_and_the_plotting_library_are_served_and_may_load_from_no_other_host(client):
    assert client.base_url.host == "127.0.0.1"
    for path in ("", "static/main.js", "static/plotly.min.js", "api/runs", "files/run/own.txt"):
        reply = client.get(path)
        assert reply.status_code == 200
        policy = reply.headers["content-security-policy"]
        assert "default-src 'self'" in policy
        assert not any(other in policy for other in ("*", "http", "unsafe-eval"))
        assert reply.headers["referrer-policy"] == "no-referrer"
    assert "sandbox" in policy


@pytest.mark.parametrize("path", ["/", "/api/live", "/static/main.js", "/%C3%A9/", "{short}/", "{long}/"])
def test_nothing_is_served_without_the_token(client, path):
    token = client.base_url.path.rstrip("/")
    status, body = as_typed(client, "GET", path.format(short=token[:-1], long=f"{token}0"))
    assert status == 403
    assert "with its token" in json.loads(body)["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "lab.example"}, 403),
        ({"Host": "localhost.lab.example"}, 403),
        ({"Host": "lab.example", "Origin": "http://lab.example"}, 403),
        ({"Origin": "http://lab.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # a tunnel's near end
        ({"Host": "[::1]:9000"}, 200),
    ],
)
def test_host_and_origin(client, headers, status):
    assert client.get("api/runs", headers=headers).status_code == status


@pytest.mark.parametrize(
    ("method", "path"),
    [
        ("GET", "files/run/../../private/notes.txt"),
        ("GET", "files/%2e%2e/private/notes.txt"),
        ("GET", "files/run/link.txt"),
        ("GET", "files/linked/notes.txt"),
        ("GET", "static/../guard.py"),
        ("POST", "api/runs/linked/stop"),
        ("POST", "api/runs/%2e%2e/stop"),
        ("POST", "api/runs/a%00b/answer"),
    ],
)
def test_no_path_leaves_the_folder(client, method, path):
    status, body = as_typed(client, method, client.base_url.path + path)
    assert (status, list(json.loads(body))) == (404, ["error"])


def test_an_upload_is_limited_whether_or_not_it_states_its_length(client, lab):
    before = set((lab / "temporary").iterdir())
    stated = {"Content-Length": str(LARGEST_UPLOAD_BYTES + 1)}
    status, body = as_typed(client, "POST", f"{client.base_url.path}api/try", stated)
    assert (status, b"100 MB" in body) == (413, True)
    pieces = (bytes(LARGEST_UPLOAD_BYTES // 100) for _ in range(101))
    assert client.post("api/try", content=pieces).status_code == 413
    assert set((lab / "temporary").iterdir()) == before


@pytest.mark.parametrize("option", ["bench", "--bench", "out", "write"])
def test_only_the_readers_options_are_taken(client, option):
    reply = client.post("api/try", params={option: "bench.toml"}, content=b"time_s,power_w\n0,1\n1,2\n")
    assert (reply.status_code, "There is no option" in reply.json()["error"]) == (400, True)


def test_the_readers_error_names_the_users_file_and_the_remedy(client, lab):
    query = {"name": "../../-log.csv", "power_columns": "watts"}
    reply = client.post("api/try", params=query, content=b"time_s,power_w\n0,1\n1,2\n")
    assert reply.status_code == 400
    assert reply.json()["error"].startswith("-log.csv")
    assert "power_w" in reply.json()["error"]
    assert not list(lab.rglob("-log.csv"))


def test_a_log_is_read_as_by_the_command_and_replayed_on_the_simulated_bench(client, lab):
    rows = [(step / 1000, 0.9 if step == 1234 else 0.5) for step in range(5001)]
    log = write_trace(lab / "my job.csv", rows)
    log.write_text(log.read_text().replace("power_w", "draw"))
    query = {"name": log.name, "power_columns": "draw", "unit": "kW"}
    read = client.post("api/try", params=query, content=log.read_bytes()).json()
    expected = cli_json("trace", log, "--power-column", "draw", "--unit", "kW")[1]
    assert read["summary"] == expected | {"source": log.name}
    assert len(read["time_s"]) <= 2002
    assert (1.234, 900) in zip(read["time_s"], read["power_w"], strict=True)

    name = client.post(f"api/try/{read['upload']}/replay?bench=bench.toml").json()["id"]
    manifest = json.loads((lab / "results" / name / "manifest.json").read_text())
    assert (manifest["title"], manifest["simulated"]) == ("my job", True)
    assert client.post(f"api/runs/{name}/stop").json()["confirmed_off"]
    assert news(client, lambda news: news["last"])["last"]["id"] == name
    assert client.post("api/try/unknown/replay").status_code == 404


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_ends_the_console_quietly_with_a_stream_open(tmp_path, number):
    with console(tmp_path / "none yet", stderr=subprocess.PIPE) as (started, client):
        with client.stream("GET", "api/live") as stream:
            lines = stream.iter_lines()
            next(lines)
            began = time.monotonic()
            started.send_signal(number)
            assert started.communicate(timeout=20)[1] == ""
        assert time.monotonic() - began < 5
        assert started.returncode == (0 if number == signal.SIGINT else -number)


def test_bad_starts_are_explained(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("console", "--out", tmp_path, "--port", taken.getsockname()[1])
    assert (done.exit_code, "in use" in done.stderr) == (2, True)
    monkeypatch.setenv("LABAUTO_CONSOLE_TOKEN", "short")
    done = cli("console", "--out", tmp_path)
    assert (done.exit_code, "16 to 200" in done.stderr) == (2, True)
