"""What a driver can raise. Every message names the instrument."""


class InstrumentError(Exception):
    """Anything that went wrong with an instrument."""


class LinkError(InstrumentError):
    """No reply, or one that cannot be trusted. The link resynchronises before its next exchange."""


class CommandError(InstrumentError):
    """The instrument answered, and refused or failed a command."""


class IdentityError(InstrumentError):
    """The instrument at this address is not one that the driver knows."""


class RangeError(InstrumentError, ValueError):
    """A value or option is outside what the instrument can do. Nothing was sent."""
