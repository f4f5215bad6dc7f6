"""Logs with a long run of one motif in them, on which a careless pattern takes quadratic time or worse."""

from collections.abc import Iterator

SCREEN = """\
{time:%a %b %d %H:%M:%S %Y}
+-----------------------------------------------------------------------------+
| NVIDIA-SMI 535.00       Driver Version: 535.00       CUDA Version: 12.2     |
| GPU  Name        Persistence-M| Bus-Id        Disp.A | Volatile Uncorr. ECC |
| Fan  Temp  Perf  Pwr:Usage/Cap|         Memory-Usage | GPU-Util  Compute M. |
|===============================+======================+======================|
{gpus}
"""
SCREEN_GPU = """\
|   {gpu}  Some GPU            On   | 00000000:0{gpu}:00.0 Off |                    0 |
| N/A   50C    P0   {watts:3}W / 700W |   1000MiB / 80000MiB |     97%      Default |
+-------------------------------+----------------------+----------------------+
"""

# In each, ¤ marks the places for a run, and § the number of the round.
_SCREEN = SCREEN.replace("{time:%a %b %d %H:%M:%S %Y}", "Mon Mar 17 10:00:0§ 2025¤").format(
    gpus=SCREEN_GPU.format(gpu=0, watts=300).replace("Some", "¤Some").replace("P0", "P0¤")
)
_FORMS = {
    "commas": ("¤\ntime¤,¤power [W],¤\n", "§¤,10§¤,¤\n"),
    "dates": ("time;power_w\n", "¤17.03.2025 10:00:0§¤;10§\n"),
    "spaces": ("time_s power_w¤\n", "§ 10§ ¤\n"),
    "metrics": ("time_s,gpu,metric,value\n", "§,0¤,power_w,10§\n§,0,temp¤,50\n"),
    "json": ("", '{"time_s": §, "power_w¤": 10§, "note": "¤"}\n'),
    "prose": ("", "¤[2025-03-17 10:00:0§] ¤ Power: 10§ W¤\n"),
    "pairs": ("", "Time,03-17-2025 10:00:0§.000,Watts,10§¤,Volts,230,Mark,¤\n"),
    "tegrastats": ("", "03-17-2025 10:00:0§ RAM 1/2MB (lfb 1x4MB) ¤ VDD_IN 400§mW/4000mW¤\n"),
    "screen": ("", _SCREEN),
    "query": (
        "",
        "==============NVSMI LOG==============\nTimestamp : Mon Mar 17 10:00:0§ 2025¤\nAttached GPUs : 1\n"
        "GPU 00000000:01:00.0\n    Power Readings\n¤        Power Draw : 10§.00 W¤\n",
    ),
    "labview": (
        "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\nChannels\t1\n¤\nY_Unit_Label\tW¤\n"
        "Delta_X\t1\n***End_of_Header***\t\nX_Value\tPower¤\tComment\n",
        "\t10§\t¤\n",
    ),
}
MOTIFS = (*' \t1aA([",_-:=|\n', "1 ", "a ", "aB", "1.", "1,", "a:", "a=1 ", "(W)", " in", "1W / ", '"\n', "µ")


def tangles(length: int) -> Iterator[tuple[str, str]]:
    """A name and a text, for each motif at each place of each form."""
    for form, (head, row) in _FORMS.items():
        parts = (head + row.replace("§", "0")).split("¤")
        rest = "".join(row.replace("§", str(step)) for step in range(1, 6)).replace("¤", "")
        for motif in MOTIFS:
            run = motif * (length // len(motif)) + "!"
            for place in range(1, len(parts)):
                text = "".join(parts[:place]) + run + "".join(parts[place:]) + rest
                yield f"{form}, {motif!r} at place {place}", text
            yield f"{form}, {motif!r} at the end", "".join(parts) + rest + run
