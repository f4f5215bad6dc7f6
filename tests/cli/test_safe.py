from types import SimpleNamespace

from labauto.bench.safety.shutdown import Shutdown
from support.benches import LOAD_AND_SUPPLY
from support.commands import cli


def test_what_an_instrument_said_stays_text(monkeypatch):
    shutdown = SimpleNamespace(notes=['load: -1,"\x1b]0;x\x07"'], not_confirmed=["load"], remaining_v=None)
    monkeypatch.setattr("labauto.bench.safety.rescue.rescue", lambda bench: shutdown)
    done = cli("safe")
    assert done.exit_code == 4
    assert done.stdout.startswith('load: -1,"?]0;x?"\nDANGER')


def test_a_sample_address_is_pointed_out(tmp_path, monkeypatch):
    unreached = Shutdown(dict.fromkeys(("load", "supply"), "cannot reach it"), None, [])
    monkeypatch.setattr("labauto.bench.safety.rescue.switch_off_afresh", lambda specs, within_s: unreached)
    (tmp_path / "bench.toml").write_text(LOAD_AND_SUPPLY)
    done = cli("safe", "--bench", tmp_path / "bench.toml")
    assert done.exit_code == 4
    assert "the load's address is only a sample" in done.stdout
