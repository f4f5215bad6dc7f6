"""A load as the users of other frameworks would write it."""

import socket
from typing import Any

from pymeasure.instruments import Instrument

_LINES = {"read_termination": "\n", "write_termination": "\n"}


def turn_nodelay_on(resource: Any) -> None:
    raw = resource.visalib.sessions[resource.session].interface
    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def pymeasure_unit(address: str, *, nodelay: bool) -> Any:
    members = {
        "power": Instrument.control("POW?", "POW %.2f", "The setpoint."),
        "reading": Instrument.measurement("MEAS:ARR?", "Volts, amperes and watts.", cast=str),
    }
    unit = type("Unit", (Instrument,), members)(
        address, "unit", includeSCPI=False, visa_library="@py", **_LINES
    )
    if nodelay:
        turn_nodelay_on(unit.adapter.connection)
    return unit


def qcodes_unit(address: str) -> Any:
    from qcodes.instrument import VisaInstrument

    unit = VisaInstrument("unit", address, visalib="@py", terminator="\n", device_clear=False)
    unit.add_parameter("power", get_cmd="POW?", set_cmd="POW {:.2f}", get_parser=float)
    turn_nodelay_on(unit.visa_handle)
    return unit
