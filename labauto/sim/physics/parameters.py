"""What a design leaves open about the simulated unit."""

from dataclasses import dataclass, replace
from typing import Any

from labauto.sim.faults.catalog import Faults


@dataclass(frozen=True)
class Parameters:
    """Every default is ours. Figures in per unit scale with the design's rating and bus voltage."""

    idle_loss_pu: float = 0.0015
    proportional_loss: float = 0.01
    quadratic_loss_pu: float = 0.003
    """The regulator's I²R loss at rated power."""
    bleeder_loss_pu: float = 0.0005
    """What the resistor across C_F takes at the bus voltage."""
    converter_loss: float = 0.02
    """Share of the battery converter's throughput. The battery pays for it."""
    cell_ohm_ah: float = 0.138
    """A cell's resistance times its capacity."""
    bias_a: float = -0.01
    """The battery loop's offset: bus amperes into the battery."""
    droop_pu: float = 0.00125
    """The regulator's steady output resistance: 0.02 Ω at 10 kW and 400 V."""
    dip_pu: float = 0.0053
    """Its further resistance at the instant of a load step: 0.085 Ω."""
    dip_tau_s: float = 150e-6
    lockout_pu: float = 0.5
    """The regulator stops below this input voltage."""
    restart_pu: float = 0.55
    omega_l: float | None = None
    """By default the design's."""
    battery_limit_a: float | None = None
    """By default the pack's rated power over its nominal voltage."""
    converter_works: bool = True
    damping_connected: bool = True
    start_soc_percent: float = 50.0
    cell_spread_v: float = 0.008
    weak_cell_share: float = 0.0
    """One cell's further resistance, as a share of a healthy cell's."""
    ambient_c: float = 25.0

    def lossless(self) -> "Parameters":
        return replace(
            self,
            idle_loss_pu=0.0,
            proportional_loss=0.0,
            quadratic_loss_pu=0.0,
            bleeder_loss_pu=0.0,
            converter_loss=0.0,
            cell_ohm_ah=0.0,
            bias_a=0.0,
        )

    def with_faults(self, faults: Faults) -> "Parameters":
        changes: list[tuple[object, dict[str, Any]]] = [
            (faults.bypass, {"converter_works": False}),
            (faults.omega_l, {"omega_l": faults.omega_l}),
            (faults.bias_a is not None, {"bias_a": faults.bias_a}),
            (faults.current_limit_a, {"battery_limit_a": faults.current_limit_a}),
            (faults.undamped, {"damping_connected": False}),
            (faults.sag, {"droop_pu": 0.01, "dip_pu": 0.06, "dip_tau_s": 2e-3}),
            (faults.lossy, {"proportional_loss": 0.1, "converter_loss": 0.09}),
            (faults.weak_cell, {"weak_cell_share": 0.6}),
        ]
        return replace(
            self, **{key: value for present, new in changes if present for key, value in new.items()}
        )
