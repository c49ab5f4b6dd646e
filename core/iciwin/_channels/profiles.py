"""Delay and Doppler profiles.

The tables are those of 3GPP TR 38.901 (TDL), TS 38.101-4 (TDLA30, TDLB100, TDLC300), TS 36.104
(EPA, EVA, ETU), TR 37.885 (V2X) and IEEE 802.11-14/0259r0 (V2V). They were checked against public
implementations and mirrors, not against the standards' own text.
"""

import json
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels.clusters import Clusters
from iciwin._channels.random import Draws, Use

TABLES: dict[str, dict[str, Any]] = json.loads(
    files(__package__).joinpath("profiles.json").read_text(encoding="utf-8")
)
# TR 37.885 gives a roadside unit the clusters of a vehicle.
TABLES |= {
    name.replace("v2x", "v2i"): table | {"at_rest": True}
    for name, table in TABLES.items()
    if name.startswith("v2x_")
}
CHANNELS = ("awgn", "rayleigh", "exponential", *TABLES)
TDL = tuple(name for name, table in TABLES.items() if "delay_normalised" in table)
V2V = tuple(name for name, table in TABLES.items() if "doppler_hz" in table)

# Equal rays give each run the right power. Deep fades are 1/(2 RAYS) rarer than Rayleigh's.
RAYS = 64
_LINE_OF_SIGHT_DOPPLER = 0.7


@dataclass(frozen=True, eq=False)
class Profile:
    """A channel's paths.

    A ray that arrives at angle α is shifted by sin(α) times the maximum Doppler. The whole range
    from -π/2 to π/2 gives Jakes' spectrum, a part of it a half bathtub, and one angle a path
    that does not fade.

    Attributes:
        delay: [paths], in samples.
        power: [paths], summing to 1.
        angles: [paths, 2], the ends of the range over which each path's rays are spread evenly.
        clusters: The geometry that decides the rays instead, where both ends move.
    """

    delay: NDArray[np.float64]
    power: NDArray[np.float64]
    angles: NDArray[np.float64]
    clusters: Clusters | None = None

    @property
    def reach(self) -> float:
        """The largest shift that a ray can have, over the maximum Doppler."""
        return 1.0 if self.clusters is None else self.clusters.reach

    def rays(self, draws: Draws) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's shift over the maximum Doppler, and its amplitude, both [paths, rays]."""
        if self.clusters is not None:
            shifts, share = self.clusters.rays(draws)
        else:
            low, high = self.angles.T[..., None]
            # A ray to each slice of the range keeps even a single run's spectrum close to theory.
            position = (np.arange(RAYS) + draws.uniform(Use.ANGLES, 0, (len(low), RAYS))) / RAYS
            shifts = np.sin(low + (high - low) * position)
            share = np.where(low == high, np.arange(RAYS) == 0, 1 / RAYS)
        return shifts, np.sqrt(self.power[:, None] * share)


def _profile(delay: Any, power_db: Any, shifts: Any = (-1.0, 1.0)) -> Profile:
    power = 10 ** (np.asarray(power_db, float) / 10)
    angles = np.broadcast_to(np.arcsin(shifts), (len(power), 2))
    return Profile(np.asarray(delay, float), power / power.sum(), angles)


def unfaded() -> Profile:
    """One path that neither fades nor moves."""
    return _profile([0], [0], (0.0, 0.0))


def exponential(paths: int, decay_db: float) -> Profile:
    """Jakes paths one sample apart, each `decay_db` below the one before."""
    return _profile(np.arange(paths), -decay_db * np.arange(paths))


def tabulated(name: str, sample_rate: float, delay_spread_ns: float) -> Profile:
    """A standard profile at a sample rate in Hz. Only TDL-A to -E scale with `delay_spread_ns`."""
    table = TABLES[name]
    if name in TDL:
        delay_ns = delay_spread_ns * np.array(table["delay_normalised"])
    else:
        delay_ns = np.array(table["delay_ns"])
    delay = delay_ns * sample_rate / 1e9
    if name in V2V:
        shifts = [(0.0, edge / tabulated_doppler_hz(name)) for edge in table["doppler_hz"]]
        return _profile(delay, table["power_db"], shifts)
    if "aoa_deg" in table:
        return replace(_profile(delay, table["power_db"]), clusters=Clusters(table))
    if "line_of_sight_db" in table:
        shifts = [(_LINE_OF_SIGHT_DOPPLER,) * 2, *[(-1, 1)] * len(delay)]
        return _profile([0, *delay], [table["line_of_sight_db"], *table["power_db"]], shifts)
    return _profile(delay, table["power_db"])


@lru_cache(maxsize=256)
def named(
    channel: str,
    sample_rate: float,
    delay_spread_ns: float | None = None,
    paths: int | None = None,
    decay_db: float | None = None,
) -> Profile:
    """Any of `CHANNELS`. Equal arguments give the same object, so it can be a cache's key."""
    if channel == "awgn":
        return unfaded()
    if channel == "rayleigh":
        return exponential(1, 0)
    if channel == "exponential":
        return exponential(paths or 3, 10 / math.log(10) if decay_db is None else decay_db)
    return tabulated(channel, sample_rate, 100.0 if delay_spread_ns is None else delay_spread_ns)


def tabulated_doppler_hz(name: str) -> float:
    """The largest Doppler shift of a V2V profile."""
    return float(np.abs(TABLES[name]["doppler_hz"]).max())


def channel_title(name: str, delay_spread_ns: float | None) -> str:
    """A channel's name as its standard writes it."""
    if name in TDL:
        spread = 100 if delay_spread_ns is None else delay_spread_ns
        return f"{name.upper().replace('_', '-')} {spread:g} ns"
    if name in V2V or name.startswith(("v2x_", "v2i_")):
        name = name.replace("v2x", "V2X").replace("v2i", "V2I")
        place, _, sight = name.replace("_", " ").rpartition(" ")
        return f"{place} {sight.upper().replace('V', 'v')}"
    plain = {"exponential": "exponential", "rayleigh": "Rayleigh"}
    return plain.get(name, name.upper().replace("_", ""))
