import subprocess
import sys
from types import SimpleNamespace

from labauto.bench.safety.shutdown import Shutdown
from labauto.bench.safety.stop_channel import StopListener
from labauto.bench.setup.lock import address_key
from support.benches import LOAD_AND_SUPPLY
from support.commands import cli

NOBODY = "TCPIP::127.0.0.1::0::SOCKET"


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


def test_a_run_is_asked_to_stop_before_numpy_loads(tmp_path):
    (tmp_path / "bench.toml").write_text(f'[load]\ndriver = "ea-elr"\naddress = "{NOBODY}"\n')
    run = StopListener([address_key(NOBODY)])
    script = "import sys; sys.modules.update(numpy=None); import labauto.cli; labauto.cli.main()"
    subprocess.run(
        [sys.executable, "-c", script, "safe", "--bench", tmp_path / "bench.toml"], capture_output=True
    )
    assert "stopped by `labauto safe`" in run.heard()


def test_a_file_that_is_no_toml_still_has_its_sound_tables_switched_off(tmp_path, monkeypatch):
    reached = []

    def switch_off(specs, within_s):
        reached.extend(specs)
        return Shutdown({}, None, [])

    monkeypatch.setattr("labauto.bench.safety.rescue.switch_off_afresh", switch_off)
    buffer = (
        '[buffer]\ndriver = "modbus-register"\naddress = "modbus-tcp://b.example"\nregister = 1\nunit = 2x\n'
    )
    (tmp_path / "bench.toml").write_text(f"[safety]\nmax_bus_v = 4,5\n{buffer}{LOAD_AND_SUPPLY}")
    done = cli("safe", "--bench", tmp_path / "bench.toml")
    assert (done.exit_code, reached) == (2, ["load", "supply"])  # unit 1 might be a neighbour of the buffer
    assert "not valid TOML" in done.stderr
    assert "The load and the supply went off all the same" in done.stderr
