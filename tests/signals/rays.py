"""Fading channels as rays, for the frame benchmarks.

They share no code with the product's channel models, so that a change to those cannot move the
stored links. Any change to the draws here means that the links must be stored again.
"""

from typing import NamedTuple

import numpy as np

RAYS = 10  # in each path


class Profile(NamedTuple):
    """Paths that fade, and perhaps a line of sight at delay 0.

    `sides` makes a path's Doppler spectrum one-sided: all its shifts then have that sign.
    """

    delay_ns: tuple
    power_db: tuple
    line_of_sight_db: float = -np.inf
    sides: tuple | None = None

    def powers(self):
        """The paths' shares of the power, and that of the line of sight."""
        powers = 10 ** (np.array([*self.power_db, self.line_of_sight_db]) / 10)
        return powers[:-1] / powers.sum(), powers[-1] / powers.sum()

    def shifts(self, cosines):
        """Turns cosines of arrival angles, [..., paths, rays], to each path's side."""
        return cosines if self.sides is None else abs(cosines) * np.array(self.sides)[:, None]


# From 3GPP TS 38.101-4, TS 36.101 and TR 38.901 (TDL-D at 100 ns). The last two have the delays
# and powers of the IEEE 802.11 vehicular models, with shifts that scale with the speed.
PROFILES = {
    "tdl_a30": Profile(
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2),
    ),
    "tdl_b100": Profile(
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
    ),
    "tdl_c300": Profile(
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16),
    ),
    "eva": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "tdl_d": Profile(
        (0, 3.5, 61, 136, 141, 180, 260, 178, 404, 794, 942, 971, 1253),
        (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
        line_of_sight_db=-0.2,
    ),
    "rural_los": Profile((83, 183), (-14, -17), line_of_sight_db=0, sides=(1, -1)),
    "highway_nlos": Profile((0, 200, 433, 700), (0, -2, -5, -7), sides=(1, 1, -1, 1)),
}


def turn(cycles):
    return np.exp(2j * np.pi * cycles)


def gaussian(rng, *shape):
    """Complex, of unit power."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def draw_rays(rng, profile, antennas, bearing):
    """One frame's delays in ns [P], gains [A, P, RAYS], and shifts [P, RAYS] as shares of the most.

    `bearing` is the shift of the line of sight, which is the last path where there is one.
    """
    scattered, direct = profile.powers()
    shifts = profile.shifts(np.cos(np.pi * rng.random((len(scattered), RAYS))))
    gains = turn(rng.random((antennas, *shifts.shape))) * np.sqrt(scattered / RAYS)[:, None]
    if not direct:
        return np.array(profile.delay_ns, float), gains, shifts
    line = turn(rng.random((antennas, 1, 1))) * np.full(RAYS, direct**0.5 / RAYS)
    shifts = np.vstack([shifts, np.full(RAYS, bearing)])
    return np.r_[profile.delay_ns, 0.0], np.concatenate([gains, line], axis=1), shifts


def propagate(grid, prefix, delays, gains, shifts):
    """The waveform [A, B, prefix + N] and diag(H) [A, B, N] of a grid [B, N], carriers centred.

    Delays are in samples, and shifts in carrier spacings. Each path carries the continuous signal
    at its exact delay, so an echo beyond the prefix spills into the next symbol.
    """
    symbols, size = grid.shape
    length, carriers, whole = prefix + size, np.arange(size) - size // 2, np.ceil(delays)
    ramps = turn(np.outer(whole - delays, carriers) / size)
    bodies = np.fft.ifft(np.fft.ifftshift(grid * ramps[:, None], axes=-1), norm="ortho")
    copies = bodies[..., np.arange(-prefix, size)]
    copies = np.array([np.roll(copy, int(lag)) for copy, lag in zip(copies, whole, strict=True)])
    between = turn(shifts[:, None] * (np.arange(symbols) * length / size)[:, None])
    within = turn(shifts[..., None] * np.arange(length) / size)
    taps = (gains[:, :, None] * between) @ within
    response = taps[..., prefix:].mean(axis=-1).mT @ turn(-np.outer(delays, carriers) / size)
    return np.einsum("apbn,pbn->abn", taps, copies), response
