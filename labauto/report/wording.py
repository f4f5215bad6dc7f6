"""Sentences that the page and the terminal share."""

from collections.abc import Sequence

_SAFE_TO_TOUCH_V = 60


def bus_state(not_confirmed_off: Sequence[str], remaining_bus_v: float | None) -> str | None:
    """What is known of the bench after the run."""
    if not_confirmed_off:
        names = " and the ".join(not_confirmed_off)
        return f"DANGER: the {names} MAY STILL BE ON. Switch off by hand."
    if remaining_bus_v is None:
        return None
    state = f"Load and supply are off. {remaining_bus_v:.0f} V remain on the bus"
    return state + (
        ": do not touch it until it has discharged." if remaining_bus_v > _SAFE_TO_TOUCH_V else "."
    )
