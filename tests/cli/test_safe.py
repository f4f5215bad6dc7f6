from types import SimpleNamespace

from support.commands import cli


def test_what_an_instrument_said_stays_text(monkeypatch):
    shutdown = SimpleNamespace(notes=['load: -1,"\x1b]0;x\x07"'], not_confirmed=["load"], remaining_v=None)
    monkeypatch.setattr("labauto.bench.rescue.rescue", lambda bench: shutdown)
    done = cli("safe")
    assert done.exit_code == 4
    assert done.stdout.startswith('load: -1,"?]0;x?"\nDANGER')
