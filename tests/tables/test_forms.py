"""Every sample here is invented, in the layout of the program that it is named after."""

import numpy as np
import pytest

from labauto import traces
from labauto.errors import InputError
from labauto.tables import elapsed_s, numbers, open_table

TIMES_S, POWER_W = [0, 1, 2], [100, 250, 175]
RULE = "+" + "-" * 60 + "+\n"


def each_second(sample):
    return "".join(sample(second, watts) for second, watts in zip(TIMES_S, POWER_W, strict=True))


def screen(second, watts, usage="{}W / 300W"):
    gpus = "".join(
        f"|   {gpu}  Model 9    Off | 0000:0{gpu}:00.0  Off |     N/A |\n"
        f"| 30%  50C  P2   {usage.format(share)} |  9MiB / 99MiB |  7%  Default |\n"
        f"|                     |                |     N/A |\n{RULE}"
        for gpu, share in enumerate((watts - 40, 40))
    )
    return (
        f"Mon Mar  2 08:00:0{second} 2026   \n{RULE}| NVIDIA-SMI 470.1   Driver Version: 470.1 |\n{gpus}"
        f"| Processes:  |\n|    0   N/A  N/A   77   C   job_5W / 9W   8MiB |\n{RULE}"
    )


def query(second, watts, section="Power Readings", draw="Power Draw"):
    gpus = "".join(
        f"GPU 00000000:0{gpu}:00.0\n    {section}\n        {draw}   : {share}.00 W\n"
        "        Current Power Limit  : 300.00 W\n    Power Samples\n        Max   : 299.00 W\n"
        f"    GPU Memory Power Readings\n        {draw}   : 11.00 W\n"
        f"    Module Power Readings\n        {draw}   : N/A\n\n"
        for gpu, share in enumerate((watts - 40, 40))
    )
    return f"\n======NVSMI LOG======\n\nTimestamp   : Mon Mar  2 08:00:0{second} 2026\n{gpus}"


def tegra(second, rails):
    return f"03-02-2026 08:00:0{second} RAM 9/99MB (lfb 2x4MB) SWAP 0/9MB CPU [5%@900,off] cpu@40C {rails}\n"


def lvm_segment(rows, x0="0", step="1.000000", clock="08:00:00"):
    return (
        f"Channels\t1\nDate\t2026/03/02\nTime\t{clock}\nY_Unit_Label\tkW\nX_Dimension\tTime\nX0\t{x0}\n"
        f"Delta_X\t{step}\n***End_of_Header***\nX_Value\tPower\tComment\n{rows}"
    )


def lvm(segments, x_columns="No", decimal="."):
    return (
        f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t{decimal}\nX_Columns\t{x_columns}\n"
        f"***End_of_Header***\n\t\n{segments}"
    )


LOGS = {
    "screen": each_second(screen),
    "wide screen": each_second(lambda s, w: screen(s, w, "{}W /  300W")),
    "screen without a cap": each_second(lambda s, w: screen(s, w, "{}W /  N/A")),
    "screen, cut": each_second(screen) + screen(3, 999).partition("|   1")[0],
    "query": each_second(query),
    "newer query": each_second(lambda s, w: query(s, w, "GPU Power Readings", "Average Power Draw")),
    "query, cut": each_second(query) + query(3, 999).rpartition("0.00 W\n        Current")[0],
    "tegrastats": each_second(lambda s, w: tegra(s, f"VDD_IN {w}000mW/5mW/9mW VDD_SOC 700mW/700mW/700mW")),
    "older tegrastats": each_second(lambda s, w: tegra(s, f"POM_5V_IN {w}000/5 POM_5V_GPU 70/70")),
    "tegrastats, cut": each_second(lambda s, w: tegra(s, f"VDD_IN {w}000mW/5mW")) + tegra(3, "VDD_IN 9")[:-1],
    "pairs": each_second(lambda s, w: f"Time,03-02-2026 08:00:0{s}.000,Watts,{w}.0,Volts,230.0,Mark,a\n"),
    "pairs with channels": each_second(
        lambda s, w: f"Time,08:00:0{s},Watts,{w},Mark,a,Ch1,Watts,{w - 40},Ch2,Watts,40\n"
    ),
    "prose": "Started\n"
    + each_second(lambda s, w: f"2026-03-02 08:00:0{s},500 - INFO - Power: {w} W, Fan: 3%\n"),
    "prose under words that are no titles": "Logging time and power\n"
    + each_second("08:00:0{} INFO Power: {} W\n".format),
    "prose without colons": each_second(lambda s, w: f"[08:00:0{s}] the rack draws {w} W now\n"),
    "prose, unit in the label": each_second(lambda s, w: f"08:00:0{s} Power (W): {w} | Temp (C): 40\n"),
    "prose with a limit": each_second(lambda s, w: f"08:00:0{s} Power: {w} W / 300 W, Power limit: 300 W\n"),
    "prose, changing unit": "08:00:00 Power: 100 W\n08:00:01 Power: 0.25 kW\n08:00:02 Power: 175 W\n",
    "prose, a line for each GPU": each_second(
        lambda s, w: f"08:00:0{s} GPU 0: {w - 40} W\n08:00:0{s} GPU 1: 40 W\n"
    ),
    "prose, GPUs in one line": each_second(
        lambda s, w: f"08:00:0{s} GPU0 power: {w - 40} W, GPU1 power: 40 W\n"
    ),
    "prose, cut": each_second("08:00:0{} Power: {} W\n".format) + "08:00:03 Power: 9",
    "logfmt": each_second(lambda s, w: f"ts=2026-03-02T08:00:0{s}Z level=info power_w={w} temp=40\n"),
    "logfmt with elapsed time": each_second(lambda s, w: f"time={s}s power={w}W\n"),
    "power gadget": "System Time,RDTSC,Processor Power_0(Watt),Package PL1_0(Watt)\n"
    + each_second(lambda s, w: f"08:00:0{s}:020, 77, {w}.0, 45.0\n")
    + '\nTotal Elapsed Time (sec) = 2.0\n"Average Processor Power_0 (Watt) = 175.0"\nA = 1\nB = 2\n',
    "milliseconds": "Model;X\n\nTime;msec;Power (W)\n" + each_second(lambda s, w: f"08:00:0{s};5;{w}\n"),
    "lvm": lvm(lvm_segment("\t0.100\n\t0.250\tnote\n\t0.175\n")),
    "lvm with commas between cells": lvm(lvm_segment("\t0.1\n\t0.25\n\t0.175\n"))
    .replace("\t", ",")
    .replace("Tab", "Comma"),
    "lvm with times": lvm(lvm_segment("0,000\t0,100\n1,000\t0,250\n2,000\t0,175\n"), "One", ","),
    "lvm, segments by X0": lvm(lvm_segment("\t0.1\n\t0.25\n") + lvm_segment("\t0.175\n", x0="2")),
    "lvm, segments by clock": lvm(
        lvm_segment("\t0.1\n\t0.25\n") + lvm_segment("\t0.175\n", clock="08:00:02")
    ),
    "ltspice": "time\tV(n1)\tV(n1)*I(R1)\nStep Information: R=1K  (Run: 2/3)\n"
    + each_second(lambda s, w: f"{s}.0e+00\t4.0e+02\t{w}\n"),
}
LOGS["power gadget from a spreadsheet"] = "sep=;\n" + LOGS["power gadget"].replace(",", ";")
LOGS["milliseconds among empty rows"] = LOGS["milliseconds"].replace("\n08", "\n;;\n08")
LOGS["pairs in quotes"] = each_second('"Time","08:00:0{}","Watts","{}"\n'.format)
LOGS["lvm with trailing spaces"] = LOGS["lvm"].replace("\n", "  \n")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "log.txt").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16-le")])
@pytest.mark.parametrize("name", LOGS)
def test_each_form_gives_the_trace_that_was_written(saved, name, newline, encoding):
    path = saved(LOGS[name].replace("\n", newline), encoding)
    trace = traces.read(path)
    assert open_table(path).form
    assert list(trace.time_s) == pytest.approx(TIMES_S)
    assert list(trace.power_w) == pytest.approx(POWER_W)
    assert any("cut short" in warning for warning in trace.warnings) == name.endswith("cut")


@pytest.mark.parametrize(
    "text",
    [
        screen(0, 100) + screen(1, 0, "N/A /  300W") + screen(2, 175),
        screen(0, 100) + screen(1, 0, "ERR! / 300W") + screen(2, 175),
        each_second(query).replace("210.00 W", "N/A"),
        LOGS["pairs"].replace("250.0", "-1.000000"),
        LOGS["prose"].replace("250 W", "N/A"),
    ],
)
def test_a_missing_reading_is_neither_zero_nor_the_limit(saved, text):
    trace = traces.read(saved(text))
    assert (trace.min_w, trace.mean_w, trace.max_w) == (100, 100, 175)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (each_second(lambda s, w: screen(s, w, "N/A /  N/A")), "no GPU reports its power"),
        (tegra(0, "") * 3, "no power rails"),
        (each_second(lambda s, w: tegra(s, f"VDD_A {w}mW/1mW VIN_B 7mW/7mW")), "VDD_A.*VIN_B"),
        (LOGS["ltspice"] + "Step Information: R=2K  (Run: 3/3)\n0\t1\t2\n", "line 6: a second run.*R=1K"),
        ("Freq.\tV(out)\n1.0\t(0dB,0°)\n", "AC analysis"),
        (lvm(lvm_segment("\t1\n\t2\n", step="0.000000")), "Delta_X"),
        (LOGS["lvm"].replace("Dimension\tTime", "Dimension\tFrequency"), "Frequency"),
        (LOGS["lvm"] + lvm_segment("\t1\n").replace("kW", "W"), "channels change"),
        (LOGS["lvm"].replace("0.250", "0.2.5x"), "line 17"),
        ("Time,Power (W)\n08:00:00,4,5\n08:00:01,5,5\n", "--decimal comma"),
    ],
)
def test_refusals_name_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        traces.read(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "time_s,power_w,note\n" + each_second(lambda s, w: f"{s},{w},power limit: 300 W\n"),
        "host,time_s,phase,power_w\n" + each_second(lambda s, w: f"a,{s},run,{w}\n"),
        "Power limit: 300 W\nIdle power: 20 W\ntime_s power_w\n" + each_second("{} {}\n".format),
        each_second(lambda s, w: f"2026-03-02 08:00:0{s} {w} W\n"),
        screen(0, 999)
        + "timestamp, power.draw [W]\n"
        + each_second("2026/03/02 08:00:0{}.000, {} W\n".format),
    ],
)
def test_tables_that_resemble_a_form_stay_tables(saved, text):
    assert open_table(saved(text)).form in ("", "a table below nvidia-smi's screen")
    assert list(traces.read(saved(text)).power_w) == POWER_W


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ('"time","host","power"', '"{}","{}","{} W"'),
        ('"time"," host"," power"', '"{}"," {}"," {}.0 W"'),
        ("time;host;power", "{};{};{} Watts"),
        ("time,host,power", "{},{},{}e0 W"),
        ("time\thost\tpower", "{}\t{}\t{}\xa0W"),
        ("time host power", "{} {} {}W"),
        ("time host power", "{} {} {}000000 uW"),
    ],
)
def test_units_in_its_cells_do_not_make_a_table_log_lines(saved, titles, row):
    rows = each_second(
        lambda s, w: f"{row.format(f'08:00:0{s}', 'ash', w - 40)}\n{row.format(f'08:00:0{s}', 'elm', 40)}\n"
    )
    trace = traces.read(saved(f"{titles}\n{rows}"))
    assert (trace.devices, list(trace.power_w)) == (2, POWER_W)


def test_unquoted_decimal_commas_are_joined_only_where_one_reading_fits(saved):
    text = "Time,Power (W),State\n08:00:00,4,05,on\n08:00:01,7,on\n08:00:02,-1,5,on\n"
    assert list(traces.read(saved(text), decimal="comma").power_w) == [4.05, 7, -1.5]
    both = traces.read(saved("time_s,power_w\n0,0,4,5\n0,5,6,25\n"), decimal="comma")
    assert (list(both.time_s), list(both.power_w)) == ([0, 0.5], [4.5, 6.25])
    with pytest.raises(InputError, match=r"'1,5 \| 3' and as '1 \| 5,3'"):
        open_table(saved("time_s,power_w\n1,5,3\n2,5,4\n"), decimal="comma")


@pytest.mark.parametrize("gap", ["", "\n  "])
def test_a_json_array_is_refused_as_such(saved, gap):
    with pytest.raises(InputError, match=r"one JSON array\. Save one object a line"):
        open_table(saved(f'[{gap}{{"t": 0, "power_w": 1}},{gap}{{"t": 1, "power_w": 2}}]\n'))


def test_milliseconds_count_as_thousandths_whatever_their_length(saved):
    text = "Time,Millisecond,Power (W)\n08:00:00,5,1\n08:00:00,50,2\n08:00:00,500,3\n"
    assert list(traces.read(saved(text)).time_s) == pytest.approx([0, 0.045, 0.495])


def test_siglent_samples_beside_the_settings_are_kept(saved):
    table = open_table(
        saved("Record Length,3,,Source,CH2\nSample Interval,CH2:0.5,,Second,Volt\n"
              "Vertical Units,CH2:V,,-0.5,1.5\nModel Number,X,,0.0,2.5\n,,, 0.5,3.5\n")
    )  # fmt: skip
    time, volts = table.columns([table.headings[0], table.find("CH2", "--map")])
    assert list(elapsed_s(time, [])) == [0, 0.5, 1]
    assert np.array_equal(numbers(volts, {}, 1)[0], [1.5, 2.5, 3.5])
    assert (volts.heading.unit, list(volts.lines)) == ("V", [3, 4, 5])


def test_ltspice_titles_name_nodes_and_parts(saved):
    table = open_table(saved("time\tV(w)\t-I(V1)\tV(a,b)*Ix(u1:1)\n0\t1\t2\t3\n1\t1\t2\t3\n"))
    assert [heading.unit for heading in table.headings] == ["s", "V", "A", "W"]
    assert table.find("V(w)", "--map").index == 1


def test_a_damaged_tegrastats_line_is_reported(saved):
    trace = traces.read(saved(LOGS["tegrastats"].replace("RAM", "R?M", 1)))
    assert "Dropped 1 line(s) that hold no sample, from line 1." in trace.warnings


def test_one_odd_number_does_not_move_the_decimal_comma_to_the_clock(saved):
    with pytest.raises(InputError):
        traces.read(saved("Time,Power (W)\n08:00:00,14,5\n08:00:01,04,6\n08:00:02,15,7\n"), decimal="comma")
