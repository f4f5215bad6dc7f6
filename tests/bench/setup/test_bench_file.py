import pytest

from labauto import InputError
from labauto.bench.safety import plausibility
from labauto.bench.setup.bench_file import driver_options, read_bench_file
from support.benches import LOAD_AND_SUPPLY

BMS = '[bms]\ndriver = "sunspec-802"\naddress = "modbus-tcp://bms.example:502"\n'
SCOPE = '[scope]\ndriver = "tek-mso"\naddress = "TCPIP::scope.example::4000::SOCKET"\n'


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "bench.toml").write_bytes(text.encode(encoding))
    return read_bench_file(tmp_path / "bench.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_and_driver_options_are_read_as_editors_save_them(tmp_path, encoding):
    text = f"# Prüfstand für 400 V\n{LOAD_AND_SUPPLY}{BMS}unit = 3\n"
    text += f"{SCOPE}grid_current = {{ ratio = 10 }}\n[limits]\ngrid_ramp =\xa01\n"
    bench = read(tmp_path, text.replace("\n", "\r\n"), encoding)
    assert driver_options(bench.bms)["unit"] == 3
    assert (bench.scope.grid_current.channel, bench.scope.grid_current.ratio) == (2, 10)
    assert bench.limits.grid_ramp == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "load: missing"),
        ("[load\n", "line 1"),
        (LOAD_AND_SUPPLY + BMS.replace("modbus-tcp://", ""), "names no protocol"),
        ("format = 9\n" + LOAD_AND_SUPPLY, "Upgrade labauto"),
        (LOAD_AND_SUPPLY + "[limits]\ngrid_rmp = 1", "limits.grid_rmp: unknown key. Did you mean grid_ramp?"),
        (LOAD_AND_SUPPLY + "[limits]\ngrid_ramp = nan", "limits.grid_ramp: should be a finite number"),
        (LOAD_AND_SUPPLY + "[limits]\ngrid_ramp = true", "limits.grid_ramp: should be a valid number"),
        (LOAD_AND_SUPPLY + "[design]\nrated_w = -1", "design.rated_w: should be greater than 0"),
        (LOAD_AND_SUPPLY + "[safety]\nmax_bus_v = 300", "above the bus's 400 V"),
        (LOAD_AND_SUPPLY + "timeout = 3", "supply.timeout: unknown key. Did you mean timeout_s?"),
        (LOAD_AND_SUPPLY + BMS + 'unit = "one"', "bms.unit: should be a valid integer"),
        (LOAD_AND_SUPPLY + SCOPE + "grid_current = { channel = 1 }", "share a channel"),
        (LOAD_AND_SUPPLY.replace("load.example", "prüfstand.example"), "load.address: 'TCPIP::prüfstand"),
        (LOAD_AND_SUPPLY.replace("ea-psi", "tek-mso"), "'tek-mso' is no supply driver"),
        (LOAD_AND_SUPPLY.replace("supply.example", "load.example"), "are the same"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "bench.toml"))


def test_values_in_a_likely_wrong_unit_are_pointed_out(tmp_path):
    assert plausibility.doubts(read(tmp_path, LOAD_AND_SUPPLY)) == []
    text = (
        LOAD_AND_SUPPLY
        + "accuracy = { current_gain = 0.5 }\n[limits]\ngrid_ramp = 1000\n[design]\nrated_w = 10\n"
    )
    assert len(plausibility.doubts(read(tmp_path, text))) == 3
