"""The frame receiver's tuning constants.

Where a constant switches a mechanism on, its comment gives the information per bit that is lost
without it: on average over the links that it is there for, and on the one that loses most.
`python -m benchmarks.accuracy.mechanisms` measures those, and lists the mechanisms without one.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Powers are relative to the noise, Dopplers in carrier spacings, and evidence in nats."""

    # The size of the model. These bound the cost.
    max_unknowns: int = 320  # for a tile and an antenna
    max_tile: int = 256  # carriers that are solved together
    doppler_step: float = 0.0075  # of the grid; a long frame takes a third of it
    max_reach: int = 12  # carriers on each side, in the equalizer's band
    negligible: float = 0.03  # leakage that is not worth cancelling
    slow: float = 0.025  # a Doppler spread that leaves no room for aliases
    pruning: float = 6.0  # how far above the noise a wide frame's modes may be left out

    # A frame's own statistics.
    profile_steps: int = 2  # on the pilots before a spectrum is chosen; a lone sender takes one
    step: float = 0.7  # the power ratio's exponent. Steps on decisions buy 0.004, 0.056
    blur: float = 0.05  # the share that a step hands to each neighbouring delay
    # Half-widths of the flat spectra that are compared.
    widths: tuple[float, ...] = (0.0, 0.008, 0.016, 0.032, 0.055, 0.09, 0.13, 0.19, 0.25, 0.33, 0.5)
    scattered: float = 0.15  # the power beside a line of sight. Offset shapes buy 0.009, 0.78
    speed_cost: float = 10.0  # log odds against a spectrum, for a spacing's width: 0.005, 0.24
    decisive: float = 5.0  # the evidence that settles a choice between two models
    data_weight: float = 0.2  # of the data's evidence where the pilots leave doubt: 0.008, 0.54

    # A session's statistics. They save time, and buy next to no information.
    trusted: int = 4  # frames in a row that must bear them out before they are relied on
    learning_rate: float = 0.35  # of a full step, that each frame takes
    max_excess: float = 6.0  # standard deviations of energy that refute them: 0.002, 0.024

    # Noise and interference.
    first_noise: float = 0.03  # of the signal, where none is stated
    tolerance: float = 1.5  # the ratio of powers that a slightly wrong model explains
    significance: float = 5.0  # standard deviations at which noise is not white, or not as stated
    nearby_carriers: float = 4.0  # the Gaussian under which the local covariance is averaged
    nearby_symbols: float = 1.5
    outlier: float = 3.0  # the ratio of powers from which a carrier or a symbol stands out
    loading: float = 0.2  # of the stated noise, on the diagonal of a local covariance

    # The rounds.
    max_rounds: int = 10  # those after the third buy 0.009, 0.18
    later_rounds: int = 3  # where half of the work is done already
    sic_rounds: int = 3  # on the stronger senders, whose data cover a weaker one's pilots
    # Attempts with a gain for each symbol, by its pilots and then by its data.
    # `benchmarks.accuracy.drift` measures them.
    drift_rounds: int = 2
    caution: float = 100.0  # against decisions that the channel's error may spoil: 0.041, 3.1
    max_feedback: float = 0.88  # the largest share of a decision that is its own estimate's
    # The fields of the kernels' `Inflation`. On bursts it buys 0.37, 1.5.
    inflation: tuple[float, float, float, float] = (0.95, 5.0, 3.0, 0.2)
    calm: float = 1.07  # the mean inflation below which nothing more is looked for
    enough: float = 0.07  # the channel's error at which decisions could add little
    settled: float = 0.02  # how little the channel must move in a round

    # Verdicts.
    heard: float = 1.5  # the log Bayes factor for a signal, which noise passes in under 1% of tries
    # Up to which power above the stated noise counts as a signal. `detection._occupied` buys next
    # to no information, but halves the frames that go unheard on one resource block at 0 dB.
    few_pilots: int = 32
    lost: float = 0.25  # the share of symbols astray from which the whole frame is doubted
    suspicious: float = 3.0  # the evidence from which an alias is tried, or the phase doubted
    confirmed: float = 36.0  # the log-likelihood from which the data vouch for a frame
    faint: float = 0.15  # the share of the estimates' power that is signal, below which they warn
    few_elements: int = 12  # in a symbol, that are too few to show a gap or an echo

    # The evidence that chance never gives, for each purpose.
    retry: float = 12.0  # the gain in log-likelihood for which a retry is accepted
    borne_out: float = 12.0  # the log-likelihood that may replace a lost frame, or vouch for drift
    drift: float = 12.0  # for a gain on each symbol
    fft_window: float = 12.0  # for another offset of the FFT, or no leakage
    cfo: float = 12.0  # for the offset that the prefixes show
    spike: float = 12.0  # for a carrier, a symbol or a border that stands out
    astray: float = 12.0  # against the symbols of a segment, from which the frame is lost
    out_of_running: float = 12.0  # against a Doppler spectrum
    clear: float = 24.0  # for a sender, from which no Bayes factor is needed


TUNING = Tuning()
