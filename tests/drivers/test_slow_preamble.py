from drivers.doubles import FakeWire
from labauto_drivers.families.keysight import InfiniiVision


class SlowScope(FakeWire):
    def __init__(self):
        super().__init__(self._reply)

    def _reply(self, message):
        if b"*IDN?" in message:
            return b"KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY1,07.30\n"
        if b"PRE" in message:
            return b"+1,+0,+1000,+1,+1E-03,+0,+0,+1E-02,+0,+32768\n"
        return b'+0,"No error"\n' if b"?" in message else None

    def read_line(self, timeout_s):
        if self.sent and b"PRE" in self.sent[-1] and timeout_s < 5:
            raise TimeoutError
        return super().read_line(timeout_s)


def test_a_preamble_that_takes_five_seconds_is_awaited():
    scope = InfiniiVision(SlowScope().connection())
    scope._link.open()
    assert scope._read_preamble(1).points == 1000
