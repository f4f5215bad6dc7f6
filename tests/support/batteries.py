"""Recorded RTU exchanges, and drivers built from a bench file's text."""

from pymodbus.framer import FramerRTU

from drivers.doubles import FakeWire
from labauto.bench.setup.bench_file import driver_options, read_bench_file
from labauto_drivers import driver_class

POWER_TABLES = "".join(
    f'[{role}]\ndriver = "{driver}"\naddress = "TCPIP::{role}.example::5025::SOCKET"\n'
    for role, driver in {"load": "ea-elr", "supply": "ea-psi"}.items()
)


def framed(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2)


class Frames(FakeWire):
    """Knows these requests and no others."""

    def __init__(self, replies):
        super().__init__(replies.__getitem__)
        self.replies, self.notices = replies, []

    def connection(self):
        return super().connection("modbus-rtu-tcp://bms.example:502", on_notice=self.notices.append)


def bms_from(path, text, connection):
    path.write_text(POWER_TABLES + text, encoding="utf-8")
    table = read_bench_file(path).tables["bms"]
    return driver_class(table.driver)(connection, **driver_options(table))
