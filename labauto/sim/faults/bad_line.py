"""The faults of an RS-485 line, as one unit on it meets them."""

from labauto.sim.instruments.emulator import Reply

RTU_ONLY = ("bad-crc", "echo", "stray-bytes")
"""An instrument with one of these speaks RTU frames."""
_GLITCH = Reply(b"\0")


def over_the_line(request: bytes, replies: list[Reply], *, echo: bool, stray_bytes: bool) -> list[Reply]:
    if stray_bytes and any(reply.data for reply in replies):
        replies = [_GLITCH, *replies, _GLITCH]
    # The adapter echoes, whether or not the unit is alive.
    return [Reply(request), *replies] if echo else replies
