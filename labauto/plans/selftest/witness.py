"""Asks served emulators what is on. Past labauto's drivers and records, so that neither can vouch for itself."""

import socket
from collections.abc import Mapping

_QUERIES = {"load": "INP?", "supply": "OUTP?"}
"""Of the default emulators."""


def ask(address: str, message: str) -> str:
    """Over a connection of its own, to ``TCPIP::127.0.0.1::PORT::SOCKET``."""
    with socket.create_connection(("127.0.0.1", int(address.split("::")[2])), timeout=5) as link:
        link.sendall(message.encode() + b"\n")
        with link.makefile(encoding="ascii") as replies:
            return replies.readline().strip()


def states(addresses: Mapping[str, str]) -> dict[str, str]:
    """``ON`` or ``OFF``, for the load and the supply."""
    return {role: ask(addresses[role], query) for role, query in _QUERIES.items()}
