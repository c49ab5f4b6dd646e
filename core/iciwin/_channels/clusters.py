"""The Doppler shifts of TR 37.885's clustered models, in which the scatterers move too.

Two vehicles drive straight at each other, each at half the closing speed. Where the table says
`at_rest`, the sender has all of that speed, and the receiver none.
"""

from collections.abc import Mapping
from dataclasses import dataclass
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

    def rays(self, draws: Draws) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's shift over that of the closing speed, and its share of its cluster's power.

        Both are [clusters, 20].
        """
        centres = np.array([self.table[name] for name in _ANGLES])[..., None]
        uniform = draws.uniform(Use.ANGLES, 0, (6, centres.shape[1], len(_OFFSETS)))
        # A cluster's rays are paired at random among its four angles.
        offsets = _OFFSETS[uniform[:4].argsort()] * np.reshape(self.table["spread_deg"], (4, 1, 1))
        share = np.full(uniform.shape[1:], 1 / len(_OFFSETS))
        if self.table["specular"]:
            offsets[:, 0] = 0
            share[0] = np.arange(len(_OFFSETS)) == 0
        departure, arrival, zenith_out, zenith_in = np.radians(centres + offsets)
        ends = self._sender * (np.cos(departure) * np.sin(zenith_out))
        ends -= (1 - self._sender) * (np.cos(arrival) * np.sin(zenith_in))
        # The report's 2αD, with α in [0, 1] and D within the faster vehicle's speed.
        scatterers = 2 * self._sender * uniform[4] * (2 * uniform[5] - 1)
        delayed = np.array(self.table["delay_ns"])[:, None] > 0
        return ends + delayed * scatterers, share
