"""The Doppler shifts of TR 37.885's clustered models, in which the scatterers move too.

Two vehicles drive straight at each other, each at half the closing speed. Where the table says
`at_rest`, the sender has all of that speed, and the receiver none.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels.random import Draws, Use

# TR 38.901, Table 7.5-3: where a cluster's rays lie, in units of its angular spread.
_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
_ANGLES = ("aod_deg", "aoa_deg", "zod_deg", "zoa_deg")


@dataclass(frozen=True)
class Clusters:
    """A table with each cluster's four angles, and their spreads within a cluster."""

    table: Mapping[str, Any]

    @property
    def _sender(self) -> float:
        """The sender's share of the closing speed. No scatterer is faster."""
        return 1.0 if self.table.get("at_rest") else 0.5

    @property
    def reach(self) -> float:
        """The largest shift over that of the closing speed. A scatterer's speed counts twice."""
        return 1 + 2 * self._sender

    @cached_property
    def _angles(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """In radians: the clusters' centres [4, clusters, 1], and their spreads."""
        centres = np.radians([self.table[name] for name in _ANGLES])[..., None]
        spreads = np.radians(self.table["spread_deg"]).reshape(4, 1, 1) * np.ones(centres.shape)
        spreads[:, 0] *= not self.table["specular"]
        return centres, spreads

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        share = np.full((len(self.table["delay_ns"]), len(_OFFSETS)), 1 / len(_OFFSETS))
        if self.table["specular"]:
            share[0] = np.arange(len(_OFFSETS)) == 0
        return share

    @cached_property
    def _scatterers(self) -> NDArray[np.float64]:
        """[clusters, 1], the largest shift that they add. The first to arrive have met none."""
        return np.where(np.array(self.table["delay_ns"])[:, None] > 0, 2 * self._sender, 0.0)

    def rays(self, draws: Draws) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's shift over that of the closing speed, and its share of its cluster's power.

        Both are [clusters, 20].
        """
        centres, spreads = self._angles
        uniform = draws.uniform(Use.ANGLES, 0, (6, centres.shape[1], len(_OFFSETS)))
        # A cluster's rays are paired at random among its four angles.
        angles = centres + _OFFSETS.take(uniform[:4].argsort()) * spreads
        departure, arrival = np.cos(angles[:2]) * np.sin(angles[2:])
        ends = self._sender * departure - (1 - self._sender) * arrival
        # The report's 2αD, with α in [0, 1] and D within the faster vehicle's speed.
        return ends + self._scatterers * uniform[4] * (2 * uniform[5] - 1), self._shares
