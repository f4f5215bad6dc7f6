import pytest

from labauto.bench.safety import notices
from labauto.system import STATE_VARIABLE, private_folder
from support.commands import cli

KEYS = ["tcpip::load.example::5025::socket", "tcpip::supply.example::5025::socket"]


@pytest.fixture(autouse=True)
def fresh(tmp_path, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))


def post(dangers=(), emulated=False, notice=None):
    notice = notice or notices.Notice(KEYS, emulated=emulated)
    notice.post(["Notice\x1b"], {key: f"DANGER {key}" for key in dangers}, {}, trying=False)


def shown(*arguments):
    return cli(*(arguments or ("report", "no-such-run"))).stderr.partition("Error")[0].splitlines()


def test_good_news_is_shown_once():
    post()
    assert (shown(), shown()) == (["Notice?"], [])


def test_a_danger_is_shown_until_its_own_output_is_settled():
    post(KEYS)
    assert shown() == shown() == ["Notice?", *(f"DANGER {key}" for key in KEYS)]
    assert notices.for_bench(["another"]) == []
    notices.settle(KEYS[:1])
    assert shown() == ["Notice?", f"DANGER {KEYS[1]}"]
    notices.settle(KEYS)
    assert shown() == []


def test_only_what_began_before_is_settled():
    earlier = notices.Notice(KEYS, emulated=False)
    notices.settle(KEYS)
    post(KEYS, notice=earlier)
    assert shown() == []
    post(KEYS)
    assert len(shown()) == 3


def test_an_emulated_bench_is_shown_once_and_not_beside_another(tmp_path):
    post(KEYS[:1], emulated=True)
    bench = tmp_path / "bench.toml"  # without a driver, so that nothing connects
    for host, lines in (("other", 0), ("LOAD", 2), ("LOAD", 0)):
        bench.write_text(f'[load]\naddress = "TCPIP0::{host}.example::5025::SOCKET"\n')
        assert len(shown("replay", "no.csv", "--bench", bench)) == lines


def test_what_a_guardian_at_work_knows_outlives_being_shown():
    notice = notices.Notice(KEYS, emulated=True)
    notice.post([], {KEYS[0]: "DANGER"}, {KEYS[0]: "ACME"}, trying=True)
    assert (shown(), shown(), notices.strangers()) == (["DANGER"], [], {KEYS[0]: "ACME"})
    post(emulated=True, notice=notice)
    assert (shown(), list(private_folder().iterdir())) == (["Notice?"], [])


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\x00", b'{"marks": 1}'])
def test_a_damaged_notice_is_named_once(content):
    (private_folder() / "1.notice").write_bytes(content)
    assert "1.notice: a guardian's notice cannot be read" in shown()[0]
    assert shown() == []
