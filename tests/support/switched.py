"""Bench files with a precharge relay, a main contactor and a discharge relay."""

from support.benches import LOAD_AND_SUPPLY

MAIN_LINE, PRECHARGE_LINE, DISCHARGE_LINE = 1, 2, 3


def switched_bench(folder, board="relays", safe="closed", normally="closed", ohm=100, without=(), safety=""):
    """``board`` is the Waveshare, or "t7", which is the voltmeter in either case."""
    keys = {
        "main": f'{{ instrument = "{board}", line = 1, safe = "open" }}',
        "precharge": f'{{ instrument = "{board}", line = 2, safe = "open", resistor_ohm = 10 }}',
        "discharge": f'{{ instrument = "{board}", line = 3, safe = "{safe}", normally = "{normally}", '
        f"resistor_ohm = {ohm} }}",
        "voltmeter": '"t7.link_v"',
    }
    switches = "\n".join(f"{key} = {value}" for key, value in keys.items() if key not in without)
    path = folder / "bench.toml"
    path.write_text(
        f"""{LOAD_AND_SUPPLY}
[instruments.relays]
driver = "waveshare-relay"
address = "modbus-rtu-tcp://relays.example:4196"
[instruments.t7]
driver = "labjack-t7"
address = "modbus-tcp://t7.example:502"
channels.link_v = {{ input = 0, scale = 100.0, max = 460.0 }}
[switches]
{switches}
[safety]
settle_s = 0
{safety}
""",
        encoding="utf-8",
    )
    return path
