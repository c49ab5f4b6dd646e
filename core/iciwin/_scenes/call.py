"""The ways in. Importing them loads neither Numba nor SciPy, which a client must not pay for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from iciwin._contract.scenes import SceneRequest, SceneResult, parse_scenes


def scenes(
    scenes: Sequence[Sequence[Mapping[str, Any]]],
    *,
    standard: str | Mapping[str, Any],
    antennas: int = 1,
    receiver: str = "default",
    seed: int = 0,
    first_scene: int = 0,
    control_words: str = "drawn",
    radio: str | Mapping[str, Any] = "ideal",
    antenna_correlation: float = 0.0,
) -> SceneResult:
    """Simulate what one receiver hears in each scene, and say which packets arrive.

    Args:
        scenes: Each is a list of senders. A sender has `snr_db`, over the noise alone; the
            standard's keywords, such as `mcs` and `subchannel`; and a sweep's for its link, such as
            `channel` and `speed_kmh`. On sidelink it may have a `slot`, and name the sender that it
            `retransmits`. In 802.11p it may have `start_us`.
        standard: A name, or a mapping with `name` and the resource pool, as for a Receiver.
        antennas: At the receiver.
        receiver: `default`, which is iciwin's, `conventional`, `irc`, `irc_sic` or `true_channel`.
        seed, first_scene: A scene's data, fading and noise follow from the seed and its number,
            which counts from `first_scene`. Every receiver gets the same signal.
        control_words: `drawn` at random, or those of a `fleet`, whose senders of one kind of
            packet have the same word, and so the same pilots.
        radio: The senders': `ideal`, `typical`, 3GPP's `limit`, or a mapping with any of `base`,
            `evm_db`, `emission_margins_db`, `frequency_error_hz` and `timing_error_ns`.
        antenna_correlation: Of the fading at any two antennas, from 0 to 1. A sender may state its
            own, and its own `radio`.

    Raises:
        RequestError: Before any work. It names the scene, the sender and the field.
    """
    settings = {"standard": standard, "antennas": antennas, "receiver": receiver, "seed": seed}
    fleet = {
        "control_words": control_words,
        "radio": radio,
        "antenna_correlation": antenna_correlation,
    }
    return run_scenes(
        parse_scenes(settings | fleet | {"first_scene": first_scene, "scenes": scenes})
    )


def check_scenes(request: SceneRequest, proceed: Callable[[], None] = lambda: None) -> None:
    """RequestError if the standard or the channels do not allow a sender. Nothing is simulated."""
    from iciwin._scenes import engine

    engine.check(request, proceed)


def scene_fades(request: SceneRequest, carriers: slice) -> Iterator[tuple[Any, float]]:
    """By a sidelink's sender, its fading on some `carriers`, and its radio's delay in ns."""
    from iciwin._scenes import engine

    return engine.fades(request, carriers)


def run_scenes(request: SceneRequest, proceed: Callable[[], None] = lambda: None) -> SceneResult:
    """Check all the scenes, then simulate them. `proceed` stops the work by raising."""
    from iciwin._scenes import engine

    return engine.run(request, proceed)
