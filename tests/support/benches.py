"""Bench files for tests. Their addresses lead nowhere."""

LOAD_AND_SUPPLY = """
[load]
driver = "ea-elr"
address = "TCPIP::load.example::5025::SOCKET"
[supply]
driver = "ea-psi"
address = "TCPIP::supply.example::5025::SOCKET"
"""
