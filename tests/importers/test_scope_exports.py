import json

import numpy as np
import pytest

from labauto import InputError
from labauto.importers.export import FileOptions
from labauto.importers.importing import read_export
from labauto.plans.analyzing import analyze_file
from labauto.tables import numbers
from support.recordings import straight_ramp

pytestmark = pytest.mark.usefixtures("no_figures")
TIME_S = np.arange(1200) / 100 - 2
AMPS = straight_ramp(TIME_S, 0.05, start_s=2) / 400
MAPPING = {"grid_voltage_v": "CH1*100", "grid_current_a": "CH2*10"}


def rows(pattern, amps=AMPS):
    return "".join(
        pattern.format(i=i, t=t, v=4.0, a=a / 10) for i, (t, a) in enumerate(zip(TIME_S, amps, strict=True))
    )


def beside(*channels):
    def block(name, values):
        settings = ["Record Length,1.2e3", "Sample Interval,1e-2", ",", f"Source,{name}", "Vertical Units,V"]
        settings += [","] * (len(TIME_S) - len(settings))
        return [f"{s},,{t:12.6f},{v:9.5f}," for s, t, v in zip(settings, TIME_S, values, strict=True)]

    return "".join(",".join(row) + "\n" for row in zip(*(block(*each) for each in channels), strict=True))


VOLTAGE, CURRENT = ("CH1", np.full(1200, 4.0)), ("CH2", AMPS / 10)
MSO = "Model,MSO54\nSample Interval,1e-2\nRecord Length,1200\nVertical Units,V,V\n\nLabels,,\nTIME,CH1,CH2\n"
DHO, PLAIN = "Time(s),CH1V,CH2V\n", "{t:e},{v:e},{a:e}\n"
FORMS = {
    "tbs": beside(VOLTAGE, CURRENT),
    "mso": MSO + rows(PLAIN),
    "mso with rounded times": MSO + rows("{t:.1f},{v:e},{a:e}\n"),
    "keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},{v:+E},{a:+E}\n"),
    "rigol": "X,CH1,CH2,Start,Increment,\r\nSequence,Volt,Volt,-2e0,1e-2\r\n" + rows("{i},{v:e},{a:e},\r\n"),
    "dho": DHO + rows(PLAIN),
    "dho with decimal commas": (DHO + rows(PLAIN)).replace(",", ";").replace(".", ","),
    "siglent": "Record Length,Analog:1200\nSource,CH1,CH2\nSecond,Volt,Volt\n"
    + rows(" {t:.5f},{v},{a:.5f}\n"),
}
FORMS["rigol with doubled line ends"] = FORMS["rigol"].replace("\r", "\r\r")


def analyze(folder, *texts, **options):
    paths = [folder / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode())
    return analyze_file(*paths, out=folder / "out", **options)


@pytest.mark.parametrize(
    "name", ["tektronix_TBS1072B", "keysight_2ch", "rigol_2ch_start_increment", "siglent_SDS1202XE"]
)
def test_real_exports_give_their_known_values(shared, tmp_path, name):
    path = shared / "traces" / f"scope_{name}.csv"
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]["expected"]
    export = read_export(path, FileOptions())
    assert export.from_scope
    assert (len(export.channels), len(export.time_s)) == (expected["channels"], expected["time_samples"])
    assert export.time_s[0] == pytest.approx(expected["start_s"], abs=1e-15)
    assert np.diff(export.time_s) == pytest.approx(expected["step_s"], rel=1e-4, abs=0)
    for channel in export.channels:
        volts = numbers(channel.column, {}, 1.0)[0]
        found = {"min": volts.min(), "mean": volts.mean(), "max": volts.max()}
        assert found == pytest.approx(expected["volts"][channel.name], rel=1e-3)
    with pytest.raises(InputError, match=f"{export.channels[0].name} .*--map"):
        analyze_file(path, out=tmp_path)
    mapping = {"grid_current_a": f"{export.channels[0].name}*10", "grid_voltage_v": "400V"}
    assert not analyze_file(path, mapping=mapping, out=tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_true_ramp(tmp_path, form):
    result = analyze(tmp_path, FORMS[form], mapping=MAPPING)
    ramp = result.checks["grid_ramp"]
    assert (result.verdict, ramp.value) == ("pass", pytest.approx(0.05, rel=0.002))
    assert 2 <= ramp.at_s <= 6
    assert any("rounded" in warning for warning in result.warnings) == ("rounded" in form)


def test_one_shot_in_several_files(tmp_path):
    result = analyze(tmp_path, beside(VOLTAGE), beside(CURRENT), mapping=MAPPING)
    assert result.checks["grid_ramp"].value == pytest.approx(0.05, rel=0.002)
    with pytest.raises(InputError, match="one shot"):
        analyze(tmp_path, beside(VOLTAGE), beside(CURRENT)[:-500], mapping=MAPPING)


def test_a_fixed_voltage_is_not_judged(tmp_path):
    result = analyze(tmp_path, FORMS["dho"], mapping={"rack_current": "2*10+1", "rack_voltage": "400V"})
    assert result.checks["rack_voltage"].not_made
    assert result.run.rack.rack_power_w.max() == pytest.approx(4400)


def test_a_file_shorter_than_its_header_cannot_pass(tmp_path):
    result = analyze(tmp_path, FORMS["mso"][:-4000], mapping=MAPPING)
    assert result.verdict == "inconclusive"
    assert "of the 1200 samples" in result.reasons[0]


def test_missing_rows_stay_a_gap(tmp_path):
    lines = FORMS["dho"].splitlines(keepends=True)
    result = analyze(tmp_path, "".join(lines[:500] + lines[550:]), mapping=MAPPING)
    assert "gap of 0.51 s" in result.checks["grid_ramp"].reason


@pytest.mark.parametrize(("rail_a", "verdict"), [(20, "pass"), (9, "inconclusive")])
def test_a_clipped_current_cannot_pass(tmp_path, rail_a, verdict):
    amps = np.minimum(AMPS + np.random.default_rng(1).normal(0, 0.01, 1200), rail_a)
    result = analyze(tmp_path, DHO + rows(PLAIN, amps), mapping=MAPPING)
    assert result.verdict == verdict
    assert ("grid_current_a is clipped at 9" in " ".join(result.reasons)) == (rail_a == 9)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"grid_current_a": "CH2", "grid_voltage_v": "400V"}, "needs a factor"),
        ({"grid_current_a": "CH2*10"}, "grid_voltage_v=400V"),
        ({"grid_current_a": "CH3*10"}, r"Choose from: CH1 \(V\), CH2"),
        ({"grid_current_a": "CH2*0"}, "erase"),
        ({"grid_curent_a": "CH2*10"}, "Did you mean grid_current_a"),
    ],
)
def test_bad_mappings_are_refused_before_anything_is_written(tmp_path, mapping, message):
    with pytest.raises(InputError, match=message):
        analyze(tmp_path, FORMS["dho"], mapping=mapping)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("micro", ["u", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
def test_microseconds_are_read_in_each_spelling(tmp_path, micro):
    (tmp_path / "shot.csv").write_text(f"Time ({micro}s),CH1\n0,1\n5,2\n10,3\n", encoding="utf-8")
    export = read_export(tmp_path / "shot.csv", FileOptions())
    assert (export.from_scope, export.time_s) == (True, pytest.approx([0, 5e-6, 1e-5]))


def test_a_period_that_would_overflow_is_refused():
    with pytest.raises(InputError, match="--period"):
        FileOptions(period_s=1e300)


@pytest.mark.parametrize(("stated", "verdict"), [(1200, "pass"), (2400, "inconclusive")])
def test_siglents_settings_beside_the_samples_are_a_scopes(tmp_path, stated, verdict):
    head = f"Record Length,{stated},,Source,CH1,CH2\nSample Interval,CH1:0.01,,Second,Volt,Volt\n"
    body = "".join(f",,,{row / 100:.2f},4.0,{amps / 10:.5f}\n" for row, amps in enumerate(AMPS))
    result = analyze(tmp_path, head + body, mapping={"grid_current_a": "CH2*10", "grid_voltage_v": "CH1*100"})
    assert (result.verdict, result.checks["grid_ramp"].value) == (verdict, pytest.approx(0.05, rel=0.002))
    assert any("accuracy of 3 %" in warning for warning in result.warnings)
