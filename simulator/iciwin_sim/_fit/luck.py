"""Takes the luck of the fading out of scenes' outcomes, so that fewer scenes tell as much.

This is a control variate. A second network, which is shown each sender's fading, learns to foretell
the outcomes. What it expects of the fading that a scene drew, less what it expects of other draws,
is that scene's luck. The luck is 0 on average however poor the network, so taking it away adds no
bias. The other draws are those of other senders of the same kind and nearly the same speed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.scenes import parse_scenes
from iciwin._contract.standards import BLOCK
from iciwin._scenes import scene_fades
from iciwin_sim._fit.drawing import Scene
from iciwin_sim._fit.features import Integers, Layout, Reals, Senders, chances, features
from iciwin_sim._fit.fleet import Fleet
from iciwin_sim._fit.running import simulate
from iciwin_sim._fit.senders import Reader
from iciwin_sim._fit.training import Outcomes, Recipe, train

_SYMBOLS = [2, 6, 11]
_BLOCKS_APART = 2  # no control channel is narrower
_DRAWS = 12
_ALIKE = 64  # so many senders, in order of speed, exchange their fading
_FOLDS = 4
_RECIPE = Recipe(networks=2, units=12, hidden_decay=15, output_decay=0.3, steps=120)
_WEIGHT = 2.5  # of the features that tell most, against the prior on the network's weights
_CLOSE_NS = 150  # like pilots that are closer in time cannot be told apart
_SCENES_AT_ONCE = 100


class Fading(NamedTuple):
    """What some senders drew.

    Attributes:
        fades: [senders, times, A, K], their channels on a few elements.
        late_ns: What their radios add to their timing offsets.
        spectra: The fleet's `Spectra` on those carriers.
    """

    fades: NDArray[np.complex64]
    late_ns: Reals
    spectra: Reals

    @classmethod
    def of(cls, fleet: Fleet, scenes: Sequence[Scene], progress: bool = False) -> "Fading":
        """What these scenes draw, if they are numbered from 0."""
        from tqdm import tqdm

        carriers, drawn = slice(BLOCK // 2, None, _BLOCKS_APART * BLOCK), []
        firsts, hidden = range(0, len(scenes), _SCENES_AT_ONCE), None if progress else True
        for first in tqdm(firsts, "Fading", disable=hidden, leave=False):
            part = {"first_scene": first, "scenes": scenes[first : first + _SCENES_AT_ONCE]}
            request = parse_scenes(fleet.settings | part)
            drawn += [(fade[_SYMBOLS], late) for fade, late in scene_fades(request, carriers)]
        fades, late_ns = map(np.array, zip(*drawn, strict=True))
        return cls(fades, late_ns, np.array(fleet.spectra())[..., ::_BLOCKS_APART].copy())


def observe(
    fleet: Fleet, scenes: Sequence[Scene], **where: Any
) -> tuple[Senders, Outcomes, Outcomes]:
    """The scenes' senders, and their outcomes with the luck and without. See `simulate`."""
    layout, kinds = fleet.layout(), [kind.fields for kind in fleet.kinds]
    senders = Reader(kinds, fleet.pool.usual_channel, layout).read(scenes)
    result = simulate(scenes, fleet.settings, **where)
    outcomes = Outcomes(1.0 * np.concatenate(result.decoded), 1.0 * np.concatenate(result.control))
    fading = Fading.of(fleet, scenes, where.get("progress", False))
    return senders, outcomes, without_luck(outcomes, senders, layout, fading)


def without_luck(outcomes: Outcomes, senders: Senders, layout: Layout, fading: Fading) -> Outcomes:
    """Outcomes with the same means and less variance. They need not lie between 0 and 1."""
    seen = _seen(senders, layout, fading)
    # No scene is judged by a network that has seen its outcome.
    folds = [senders.scene % _FOLDS == fold for fold in range(_FOLDS)]
    networks = [train(seen, senders.first, outcomes, ~fold, _RECIPE) for fold in folds]

    def expected(seen: Reals) -> Reals:
        each = [chances(seen, senders.first, *weights) for weights in networks]
        return np.select(folds, each)

    luck = expected(seen)
    for others in _exchanges(senders):
        other = Fading(fading.fades[others], fading.late_ns[others], fading.spectra)
        luck -= expected(_seen(senders, layout, other)) / _DRAWS
    return Outcomes(*(np.array(outcomes) - luck))


def _exchanges(senders: Senders) -> Iterator[Integers]:
    """For each draw, whose fading each sender gets. A packet's transmissions share theirs."""
    rng, total = np.random.default_rng(0), len(senders.kind)
    order = np.lexsort((rng.random(total), senders.speed_kmh, senders.kind))
    for _ in range(_DRAWS):
        runs = (np.arange(total) + rng.integers(_ALIKE)) // _ALIKE
        others = np.empty_like(order)
        others[order] = order[np.lexsort((rng.random(total), runs, senders.kind[order]))]
        yield np.where(senders.first >= 0, others[senders.first], others)


def _seen(senders: Senders, layout: Layout, fading: Fading) -> Reals:
    """The usual features of the faded powers, and the SINRs of an ideal receiver."""
    from iciwin_kernels._scenes.capacity import sinrs

    fades, late_ns, spectra = fading
    place, power = senders.places(layout), 10 ** (senders.snr_db / 10)
    late_ns = late_ns + senders.timing_offset_ns
    parts, used = fades.view(np.float32), spectra[0, place]
    # The real and the imaginary parts lie side by side.
    by_carrier = np.einsum("ntak,ntak->nk", parts, parts) / np.prod(fades.shape[1:3])
    gain = (by_carrier * used.repeat(2, axis=1)).sum(axis=1) / used.sum(axis=1)
    order = np.lexsort((power * gain, senders.slot, senders.scene))
    is_head = np.diff(senders.scene[order], prepend=-1) | np.diff(senders.slot[order], prepend=-1)
    nats = np.zeros((len(place), 6))
    heads = np.append(np.flatnonzero(is_head), len(order))
    sinrs(fades, order, heads, power, layout.spill(late_ns), place, spectra, nats)
    drawn = senders._replace(snr_db=10 * np.log10(power * gain), timing_offset_ns=late_ns)
    usual, _, rivals, presence = features(drawn, layout)
    levels = _WEIGHT * np.log10(np.expm1(nats.T).clip(0.01, 100))
    close = presence * np.exp(-(((late_ns[rivals] - late_ns) / _CLOSE_NS) ** 2))
    return np.vstack([usual.T, levels, *(presence * levels[2::2, rivals]), _WEIGHT * close]).T
