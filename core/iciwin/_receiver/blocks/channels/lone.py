"""`taps` and `response` for a planned request of one block: their sources' calls, bound once."""

from abc import ABC, abstractmethod

import numpy as np

from iciwin._contract import MAX_MAGNITUDE, Config, Request, read_only
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.blocks.channels.delays import Delays
from iciwin._receiver.blocks.channels.response import time_basis
from iciwin._receiver.blocks.channels.series import ORDERS, is_proven, new_motion, tones
from iciwin._receiver.blocks.channels.taps import delays_of_taps, smoothing_basis
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin._receiver.estimates import MOTION, RUN
from iciwin._receiver.windows.taps import as_channel
from iciwin_kernels._batch import Channel
from iciwin_kernels._channels.delays import WORTHWHILE, denoise
from iciwin_kernels._channels.modes import from_expansion, over_time
from iciwin_kernels._channels.motion import expand, learn_motion
from iciwin_kernels._channels.smoothing import rebuild, smooth
from iciwin_kernels._elementwise import within


class LoneSource(ABC):
    """It keeps one `channel`, and fills that for each request."""

    channel: Channel

    def __init__(self, config: Config, request: Request, transform: Transform) -> None:
        self._antennas, self._noise = config.antennas, np.ones(1)
        self.stated = self._noise  # as in `Converted`

    @staticmethod
    @abstractmethod
    def takes(config: Config, request: Request) -> bool:
        """Whether it can do all that such a request needs."""

    @abstractmethod
    def load(self, request: Request, statistics: Statistics) -> bool:
        """Fill the channel, and put new arrays into `statistics`. False for an unusual block."""


class LoneTaps(LoneSource):
    """At one antenna, or exact at several."""

    @staticmethod
    def takes(config: Config, request: Request) -> bool:
        return config.antennas == 1 or not request.estimate_error_variance

    def __init__(self, config: Config, request: Request, transform: Transform) -> None:
        super().__init__(config, request, transform)
        size, count = request.arrays["taps"].shape[-2:]
        taps = np.zeros((1, size, config.antennas * count), np.complex128)
        self.channel = as_channel(taps, self._noise, request.first_delay + config.fft_offset)
        self._taps = taps.reshape(size, config.antennas, count).swapaxes(0, 1)
        if request.estimate_error_variance:
            self._delays = delays = delays_of_taps(config, transform, count)
            basis, orders = smoothing_basis(size), np.zeros(1, np.int64)
            fits, given = np.zeros((1, basis.shape[1], count), np.complex128), self.channel.double
            self._is_sound = within.bind(given.ravel().view(float), MAX_MAGNITUDE / 2)
            self._smooth = smooth.bind(
                given, basis, delays.grid, delays.known, self._noise, fits, orders, then=[1.0]
            )
            self._rebuild = rebuild.bind(fits, orders, basis, taps)

    def load(self, request: Request, statistics: Statistics) -> bool:
        self._taps[:] = request.arrays["taps"][0]
        if MOTION[0] in statistics:
            return False
        if not request.estimate_error_variance:
            self._noise[0] = request.noise_variance
            if self._antennas > 1:
                self._noise[0] = np.full(self._antennas, request.noise_variance).sum()
            return True
        if not self._is_sound():
            return False
        self._noise[0] = request.estimate_error_variance
        self._delays.load(statistics)
        self._smooth(request.noise_variance)
        self._delays.store(statistics)
        self._rebuild()
        self._noise[0] += request.noise_variance
        return True


class LoneResponse(LoneSource):
    """One that follows a whole run of evenly spaced others, and was predicted by them."""

    @staticmethod
    def takes(config: Config, request: Request) -> bool:
        return not (config.delay_range or config.carrier_hz or request.new_frame)

    def __init__(self, config: Config, request: Request, transform: Transform) -> None:
        super().__init__(config, request, transform)
        size, prefix, carriers = config.fft_size, config.cp_length or 0, transform.carriers
        rows = np.zeros((RUN, config.antennas * len(carriers.bins)), np.complex128)
        self._earlier, self._later, self._latest = rows[:-1], rows[1:], rows[-1]
        columns = np.arange(request.arrays["response"].size)
        self._columns = carriers.rising(columns.reshape(config.antennas, -1)).ravel()
        self._is_sound = within.bind(read_only(rows[-1].view(float), np.float64), MAX_MAGNITUDE / 2)
        self._delays = delays = Delays(config, carriers.frequencies, size)
        if request.estimate_error_variance:
            by_antenna = rows[-1].reshape(config.antennas, -1)
            self._denoise = denoise.bind(by_antenna, delays.grid, delays.known, then=[1.0, 1.0])

        starts = prefix + (size + prefix) * np.arange(1 - RUN, 1)
        self._past_starts = starts[:-1].tobytes()
        self._motion, self._spectrum = new_motion()
        model = tones(size, float(size + prefix), config.response_time == "start"), self._motion
        self._learn = learn_motion.bind(rows, starts, RUN - 1, *model, then=[1.0, 1.0])
        terms = np.zeros((1, ORDERS, rows.shape[1]), np.complex128)
        self._left, self._missed, self.stated = np.zeros((3, 1))
        out = terms, self._left, self._missed
        self._expand = expand.bind(
            rows, starts, np.array([RUN - 1]), True, *model, *out, then=[0.0]
        )
        modes = config.antennas * ORDERS
        mixtures, spectra = (np.zeros((1, modes, n), np.complex128) for n in (ORDERS, size))
        taps = np.zeros((1, size, modes), np.complex128)
        self._to_modes = from_expansion.bind(
            terms, transform.places, transform.phases, mixtures, spectra
        )
        self._over_time = over_time.bind(mixtures, time_basis(size), taps)
        self.channel = as_channel(taps, self._noise, spectra=spectra)

    def load(self, request: Request, statistics: Statistics) -> bool:
        past, noise = statistics.get(MOTION[0]), request.noise_variance
        if past is None or past.shape != self._earlier.shape:
            return False
        self._earlier[:] = past
        self._latest[:] = request.arrays["response"].take(self._columns)
        if statistics[MOTION[1]].tobytes() != self._past_starts or not self._is_sound():
            return False
        error = request.estimate_error_variance
        if error > WORTHWHILE * noise and self._delays.learns:
            self._delays.load(statistics)
            error, even = self._denoise(error, noise)
            self._delays.store(statistics)
            if not even:
                return False
        self._motion.covariance[:] = statistics[MOTION[2]]
        self._spectrum[:] = statistics[MOTION[3]]
        if self._learn(error, noise) or not is_proven(self._motion, RUN):
            return False
        self._expand(error)
        if self._to_modes() < ORDERS:
            return False
        self._over_time()
        self.stated[0] = self._antennas * (noise + self._left[0])
        self._noise[0] = self.stated[0] + self._antennas * self._missed[0]
        statistics[MOTION[0]] = self._later.astype(np.complex64)
        statistics[MOTION[2]] = self._motion.covariance.copy()
        statistics[MOTION[3]] = self._spectrum.copy()
        return True


LONE_SOURCES: dict[str, type[LoneSource]] = {"taps": LoneTaps, "response": LoneResponse}
