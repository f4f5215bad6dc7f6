import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from drivers.doubles import FakeWire, Transcript, loopback
from labauto_drivers import Connection, IdentityError, LinkError, RangeError
from labauto_drivers.links import visa
from labauto_drivers.links.scpi import ScpiLink, number

IDENTITY = "ACME,M1,0001,1.0"


def opened(connection, **options):
    link = ScpiLink(connection, "meter", "ACME,M1", **options)
    link.open()
    return link


@pytest.fixture(params=["socket", "pyvisa"])
def served(request, monkeypatch):
    """A link to a loopback meter, by the raw socket and by pyvisa's public calls."""
    if request.param == "pyvisa":
        monkeypatch.setattr(visa, "_interface", lambda resource: None)

    @contextmanager
    def start(answer, timeout_s=5.0):
        def serve(client):
            for line in client.makefile("rb"):
                if line.endswith(b"*IDN?\n"):
                    client.sendall(b"0;" * line.count(b";") + IDENTITY.encode() + b"\n")
                else:
                    answer(client, line.strip())

        with loopback(serve) as port:
            address = f"TCPIP::127.0.0.1::{port}::SOCKET"
            with closing(opened(Connection(address, timeout_s))) as link:
                yield link

    return start


@pytest.mark.parametrize("head", [b"", b"1.23"], ids=["late", "partial"])
def test_the_rest_of_a_reply_never_answers_the_next_query(served, head):
    given_up, sent = threading.Event(), threading.Event()

    def answer(client, message):
        if message == b"SLOW?":
            client.sendall(head)
            given_up.wait(5)
            client.sendall(b"45E+2\n")
            sent.set()
        else:
            client.sendall(b"7\n")

    with served(answer, timeout_s=0.25) as link:
        with pytest.raises(LinkError, match=r"meter at TCPIP.*SLOW\?"):
            link.query("SLOW?", number)
        given_up.set()
        assert sent.wait(5)
        assert [link.query("FAST?", number) for _ in range(2)] == [7, 7]


def test_threads_get_their_own_replies(served):
    with (
        served(lambda client, message: client.sendall(message + b"\n")) as link,
        ThreadPoolExecutor(2) as pool,
    ):
        assert list(pool.map(lambda n: link.query(str(n), int), range(300))) == list(range(300))


def test_a_block_of_line_feeds_is_read_by_its_length(served):
    data = b"\n" * 1_000_000
    replies = {b"CURV?": b"#71000000" + data + b"\n", b"UNIT?": b"\xb5A\n"}
    with served(lambda client, message: client.sendall(replies[message])) as link:
        assert link.query_block("CURV?", len(data)) == data
        assert link.query("UNIT?", str) == "µA"


only_socket = pytest.mark.parametrize("served", ["socket"], indirect=True)


@only_socket
def test_small_writes_are_not_held_back(served):
    with served(None) as link:
        assert link._wire._resource.get_visa_attribute(visa.ResourceAttribute.tcpip_nodelay)


@only_socket
def test_a_closed_connection_is_told_from_silence(served):
    with served(lambda client, message: client.shutdown(socket.SHUT_RDWR)) as link:
        with pytest.raises(LinkError, match="closed the connection"):
            link.query("BYE?", str)
        assert link.query("*IDN?", str) == IDENTITY


@only_socket
def test_a_dripping_reply_meets_the_deadline(served):
    def drip(client, message):
        for byte in b"1" * 100 + b"\n":
            client.sendall(bytes([byte]))
            time.sleep(0.02)

    with served(drip, timeout_s=0.25) as link, pytest.raises(LinkError, match="in time"):
        link.query("DRIP?", str)


def test_a_port_that_refuses_fails_on_opening():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="cannot reach it"):
            opened(Connection(f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET", 0.2))


@pytest.mark.parametrize(
    "options", [{"address": "nonsense"}, {"address": "nonsense", "visa_library": "@none"}]
)
def test_a_bad_resource_or_library_is_a_link_error(options):
    with pytest.raises(LinkError, match="nonsense"):
        opened(Connection(**options))


@pytest.fixture
def wire():
    return Transcript()


@pytest.fixture
def link(wire):
    with wire.expect(f"*IDN? -> {IDENTITY}"):
        return opened(wire.connection(), min_interval_s=0.005, idle_limit_s=4)


@pytest.mark.parametrize("stale", [b"99\n", b"1.2", b"#14\n\n\xff\n\n", IDENTITY.encode() + b"\n"])
def test_replies_left_by_an_earlier_program_are_discarded(wire, stale):
    wire.unread += stale
    with wire.expect(f"*IDN? -> {IDENTITY} \n A? -> 1 \n B? -> 2"):
        link = opened(wire.connection())
        assert (link.query("A?", int), link.query("B?", int)) == (1, 2)


def test_a_late_identity_does_not_end_the_next_resynchronisation(wire, link):
    with wire.expect("A? \n *IDN?"):
        for _ in range(2):
            with pytest.raises(LinkError):
                link.query("A?", int)
    wire.unread += f"1\n{IDENTITY}\n3\n".encode()
    with wire.expect(f"*STB?;*IDN? -> 0;{IDENTITY} \n B? -> 2"):
        assert link.query("B?", int) == 2


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_any_failure_forces_a_resynchronisation(wire, link, failure):
    def parse(reply):
        raise failure

    with wire.expect(r"A? -> junk\n1" + f"\n *IDN? -> {IDENTITY} \n B? -> 2"):
        with pytest.raises(LinkError if failure is ValueError else failure):
            link.query("A?", parse)
        assert link.query("B?", int) == 2
    assert wire.opens == 2


def test_another_instrument_at_the_address_gets_no_command(wire, link):
    with wire.expect("A? \n *IDN? -> ACME,M1,0002,1.0"):
        with pytest.raises(LinkError):
            link.query("A?", int)
        with pytest.raises(IdentityError, match="0002"):
            link.write("OUTP ON")


def test_a_failed_write_is_not_repeated():
    def answer(data):
        if data == b"GO\n":
            raise BrokenPipeError
        return IDENTITY.encode() + b"\n" if data == b"*IDN?\n" else None

    wire = FakeWire(answer)
    link = opened(wire.connection())
    with pytest.raises(LinkError):
        link.write("GO")
    link.write("NEXT")
    assert wire.sent == [b"*IDN?\n", b"GO\n", b"*IDN?\n", b"NEXT\n"]


def test_pacing_runs_from_send_to_send_and_a_long_silence_reconnects(wire, link):
    with wire.expect(f"A \n B \n C \n *IDN? -> {IDENTITY} \n D"):
        for message, pause_s in zip("ABCD", (0.003, 0.02, 5, 0), strict=True):
            link.write(message)
            wire.clock.sleep(pause_s)
    assert wire.sent_at_s == pytest.approx([0, 0.005, 0.01, 0.03, 5.03, 5.035])


@pytest.mark.parametrize("message", ["A\nOUTP ON", "A\r", "A\0", "µ"])
def test_control_characters_are_refused(link, message):
    with pytest.raises(RangeError):
        link.write(message)


@pytest.mark.parametrize("reply", ["#0ab", "text", "#1x", "#19abcdefghi", "#12abc", "#14a"])
def test_a_malformed_block_is_refused(wire, link, reply):
    with wire.expect(f"CURV? -> {reply}"), pytest.raises(LinkError):
        link.query_block("CURV?", 4)


@pytest.mark.parametrize("reply", ["", "nan", "inf", "9.9E37", "1e999", "1_0", "1,2", "5V"])
def test_a_number_is_bare_and_finite(reply):
    with pytest.raises(ValueError, match="expected a number"):
        number(reply)


def test_a_listener_hears_both_directions_and_a_closed_link_stays_closed(wire):
    heard = []
    with wire.expect(f"*IDN? -> {IDENTITY}"):
        link = opened(wire.connection(on_bytes=lambda *event: heard.append(event)))
    link.close()
    with pytest.raises(LinkError, match="closed"):
        link.write("A")
    assert heard == [(">", b"*IDN?\n"), ("<", IDENTITY.encode() + b"\n")]
