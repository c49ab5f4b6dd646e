"""The frame receiver's tuning constants."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Powers are relative to the noise unless they say otherwise."""

    # The size of the model.
    max_unknowns: int = 320
    max_tile: int = 256
    doppler_step: float = 0.0075
    max_reach: int = 12
    negligible: float = 0.03
    slow: float = 0.025
    # Statistics.
    profile_steps: int = 2
    step: float = 0.7
    blur: float = 0.05
    widths: tuple[float, ...] = (0.0, 0.008, 0.016, 0.032, 0.055, 0.09, 0.13, 0.19, 0.25, 0.33, 0.5)
    scattered: float = 0.15
    speed_cost: float = 10.0
    decisive: float = 5.0
    data_weight: float = 0.2
    # The session's memory.
    trusted: int = 4
    learning_rate: float = 0.35
    max_excess: float = 6.0
    # Noise and interference.
    first_noise: float = 0.03
    tolerance: float = 1.5
    significance: float = 5.0
    nearby_carriers: float = 4.0
    nearby_symbols: float = 1.5
    outlier: float = 3.0
    loading: float = 0.2
    # Rounds.
    max_rounds: int = 10
    later_rounds: int = 3
    blind: float = 5.0
    calm: float = 1.07
    caution: float = 100.0
    max_feedback: float = 0.88
    widening: tuple[float, float, float, float] = (0.95, 5.0, 3.0, 0.2)
    enough: float = 0.07
    settled: float = 0.02
    pruning: float = 6.0
    # Verdicts.
    heard: float = 1.5
    few_pilots: int = 32
    lost: float = 0.25
    evidence: float = 12.0


TUNING = Tuning()
