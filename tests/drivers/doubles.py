"""Stand-ins for a clock, a wire and an instrument's network port."""

import socket
import threading
from collections import deque
from contextlib import contextmanager, suppress

from labauto_drivers import Connection


class ManualClock:
    def __init__(self):
        self.time_s = 0.0

    def now(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds


class FakeWire:
    """Replies with ``answer(message)``. Unread bytes survive a disconnect, as on some instruments."""

    def __init__(self, answer):
        self.answer = answer
        self.clock = ManualClock()
        self.unread = bytearray()
        self.sent = []
        self.sent_at_s = []
        self.opens = 0

    def connection(self, address="TCPIP::bench.example::5025::SOCKET", **options):
        return Connection(address, clock=self.clock, wire=self, **options)

    def open(self):
        self.opens += 1

    def close(self):
        pass

    def write(self, data):
        self.sent.append(data)
        self.sent_at_s.append(self.clock.now())
        self.unread += self.answer(data) or b""

    def read_line(self, timeout_s):
        return self.read_exactly(self.unread.find(b"\n") + 1 or len(self.unread) + 1, timeout_s)

    def read_exactly(self, count, timeout_s):
        if len(self.unread) < count:
            self.clock.sleep(timeout_s)
            raise TimeoutError
        data = bytes(self.unread[:count])
        del self.unread[:count]
        return data


class Transcript(FakeWire):
    """Allows exactly the expected messages, in order."""

    def __init__(self):
        super().__init__(self._next_reply)
        self._steps = deque()

    @contextmanager
    def expect(self, script):
        """A line is ``message`` or ``message -> reply``, in which backslash escapes stand for bytes."""
        lines = (line.strip().partition(" -> ") for line in script.splitlines() if line.strip())
        self._steps.extend((message, reply) for message, _, reply in lines)
        yield
        assert not self._steps

    def _next_reply(self, data):
        assert self._steps, f"unexpected {data}"
        message, reply = self._steps.popleft()
        assert data == message.encode() + b"\n"
        return reply and reply.encode().decode("unicode_escape").encode("latin-1") + b"\n"


@contextmanager
def loopback(serve):
    """Yields a port on which ``serve(socket)`` handles each client."""
    stopping = threading.Event()

    def handle(client):
        with client, suppress(OSError):
            serve(client)

    def accept():
        while (client := listener.accept()[0]) and not stopping.is_set():
            threading.Thread(target=handle, args=(client,), daemon=True).start()
        client.close()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        acceptor = threading.Thread(target=accept, daemon=True)
        acceptor.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stopping.set()
            socket.create_connection(listener.getsockname()).close()
            acceptor.join()
