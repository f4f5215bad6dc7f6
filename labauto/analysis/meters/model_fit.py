"""Grid power against the full model."""

import math

import numpy as np

from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal, noise_of
from labauto.arrays import Floats
from labauto.design.model import GridModel

LOSS_SHARE = (-0.05, 0.15)
"""With any slope allowed, a grid side that never moved would fit the model perfectly."""


class ModelMeter:
    """Fits grid − model to steady losses: a constant, a share of the power, and what remains of the start."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._design = blocks, blocks.recording.design
        self._model: GridModel | None = None
        self._products = np.zeros((4, 4))
        self.envelope = Envelope(blocks.start_s, blocks.end_s)
        self.noise_w = 0.0

    def feed(self, block: Block) -> Signal | None:
        """Returns the block's lossless grid power."""
        rack_w, grid_w = block.cell_means("rack_power_w"), block.cell_means("grid_power_w")
        if rack_w is None:
            return None
        if self._model is None:
            self._model = GridModel(self._design, self._blocks.cell_s, float(rack_w[:40].mean()))
        model = Signal(block.cell_times_s, self._model.follow(rack_w))
        self.envelope.add(model)
        if grid_w is not None:
            rows = np.vstack([self._terms(model.time_s, model.values), grid_w - model.values])
            self._products += rows @ rows.T
            self.noise_w = max(self.noise_w, noise_of(grid_w, order=2))
        return model

    def _terms(self, time_s: Floats, model_w: Floats) -> Floats:
        time_constants = np.minimum(self._design.omega_l * (time_s - self._blocks.start_s), 50)
        return np.vstack([np.ones(len(time_s)), np.exp(-time_constants), model_w])

    def _fit(self) -> Floats:
        products, wanted = self._products[:3, :3], self._products[:3, 3]
        scale = np.array([1, 1, 1 / self._design.rated_w])
        share = (
            np.linalg.lstsq(products * np.outer(scale, scale), wanted * scale, rcond=1e-12)[0][2] * scale[2]
        )
        share = np.clip(share, *LOSS_SHARE)
        rest = np.linalg.lstsq(products[:2, :2], wanted[:2] - share * products[:2, 2], rcond=1e-12)[0]
        return np.append(rest, share)

    @property
    def rms_w(self) -> float:
        if not self._products[0, 0]:
            return math.nan
        weights = np.append(-self._fit(), 1)
        return math.sqrt(max(weights @ self._products @ weights, 0) / self._products[0, 0])

    @property
    def losses(self) -> tuple[float, float]:
        """Watts, and the share of the power."""
        fit = self._fit()
        return float(fit[0]), float(fit[2])

    def with_losses(self, time_s: Floats, model_w: Floats) -> Floats:
        return np.asarray(model_w + self._fit() @ self._terms(time_s, model_w))
