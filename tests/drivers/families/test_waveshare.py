"""Frames written out from the board's protocol; the checksums are pymodbus's."""

import pytest
from pymodbus.framer import FramerRTU

from drivers.doubles import FakeWire
from labauto_drivers import CommandError, RangeError, driver_class

OPENING = [("01 03 80 00 00 01", "01 03 02 00 c8"), ("01 01 00 00 00 08", "01 01 01 00")]


def frame(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


def board(steps):
    def answer(data):
        request, reply = steps.pop(0)
        assert data == frame(request)
        return frame(reply)

    steps[:0] = OPENING
    return driver_class("waveshare-relay")(
        FakeWire(answer).connection("modbus-rtu-tcp://relays.example:4196")
    )


def test_the_checksum_is_that_of_the_manuals_frames():
    assert frame("01 05 02 00 00 07")[-2:].hex() + frame("01 85 03")[-2:].hex() == "8db00291"


def test_a_relay_is_written_and_read_back():
    steps = [("01 05 00 02 ff 00",) * 2, ("01 01 00 00 00 08", "01 01 01 04")]
    steps += [("01 05 00 02 00 00",) * 2, ("01 01 00 00 00 08", "01 01 01 fb")]
    with board(steps) as relays:
        assert relays.identity.firmware == "2.00"
        relays.set_line(3, True)
        relays.set_line(3, False)
        for line in (0, 9):
            with pytest.raises(RangeError):
                relays.set_line(line, True)
    assert not steps


@pytest.mark.parametrize(
    "steps",
    [[("01 05 00 00 ff 00",) * 2, ("01 01 00 00 00 08", "01 01 01 00")], [("01 05 00 00 ff 00", "01 85 03")]],
    ids=["echoed but ignored", "refused"],
)
def test_a_write_that_does_not_take_is_an_error(steps):
    with board(steps) as relays, pytest.raises(CommandError):
        relays.set_line(1, True)
