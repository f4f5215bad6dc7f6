"""Sentences that the page and the terminal share."""

from labauto.records.manifest import Manifest

_SAFE_TO_TOUCH_V = 60


def bus_state(manifest: Manifest) -> str | None:
    """What is known of the bench after the run."""
    if manifest.not_confirmed_off:
        names = " and the ".join(manifest.not_confirmed_off)
        return f"DANGER: the {names} MAY STILL BE ON. Switch off by hand."
    if manifest.remaining_bus_v is None:
        return None
    state = f"Load and supply are off. {manifest.remaining_bus_v:.0f} V remain on the bus"
    return state + (
        ": do not touch it until it has discharged." if manifest.remaining_bus_v > _SAFE_TO_TOUCH_V else "."
    )
