"""What a model sees of each sender, and the network that turns that into chances.

client/ns3/iciwin-scene-model.h and client/matlab/+iciwin/SceneModel.m compute the same. A change
here needs a new version of the file, and a change there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]

COMMON_FEATURES = 33  # two more follow for each kind
OUTPUTS = 3  # the control; the data, given the control; a second transmission, after a lost first
_SPEED_KMH, _APART_NS = 300, 700
_AT_ONCE = 256  # senders, whose hidden units then stay in the cache


class Senders(NamedTuple):
    """The senders of many scenes, end to end.

    Attributes:
        first: The index here of the transmission that it repeats, or -1.
    """

    scene: Integers
    slot: Integers
    kind: Integers
    subchannel: Integers
    first: Integers
    snr_db: Reals
    speed_kmh: Reals
    timing_offset_ns: Reals

    def places(self, layout: "Layout") -> Integers:
        """Each one's kind and first sub-channel, as one number."""
        return self.kind * layout.subchannels + self.subchannel


class Layout(NamedTuple):
    """The pool and the kinds, as far as the features depend on them.

    Attributes:
        names_first: Whether a second transmission's control word names the first, as in LTE.
        leak: [to, from] by place, the share of a sender's power that no receiver can cancel.
        room_ns: How late the usual radio's signal may come, and still be within the prefix.
    """

    subchannels: int
    widths: Integers
    words: Integers
    names_first: bool
    leak: Reals
    symbol_ns: float
    room_ns: float

    def spill(self, late_ns: Reals) -> Reals:
        """The share of a sender's power that its neighbouring symbols turn into noise."""
        return np.asarray(
            2 * np.maximum(np.maximum(late_ns - self.room_ns, -late_ns), 0) / self.symbol_ns
        )


class Features(NamedTuple):
    """What is `seen` of each sender, [senders, features].

    Attributes:
        crowd: How many over the noise overlap it, itself included.
        rivals: [2, senders], the two strongest others of those that overlap it.
        presence: [2, senders], how much each of these matters, from 0 to 1; 0 if there is none.
    """

    seen: Reals
    crowd: Reals
    rivals: Integers
    presence: Reals


def features(senders: Senders, layout: Layout) -> Features:
    """Those of all the senders."""
    _, slot, kind, start, first, snr_db, speed, late = senders
    count, power, width = len(slot), 10 ** (snr_db / 10), layout.widths[kind]
    slots = np.unique(slot, return_inverse=True)[1]
    group = np.unique(senders.scene * count + slots, return_inverse=True)[1]
    sizes = np.bincount(group)
    heads = np.cumsum(sizes) - sizes
    place, spill = senders.places(layout), layout.spill(late)

    # A sender's sums are those of its place, so the work grows with the senders, not their pairs.
    noise, total, covering, aligned, crowd = np.empty((5, count))
    others, shares = np.empty((2, count), np.int64), np.empty((2, count))
    ranks = np.arange(3)[:, None]
    for here in np.unique(place):
        own = np.flatnonzero(place == here)
        low, wide, groups = start[own[0]], width[own[0]], group[own]
        share = np.maximum(np.minimum(start + width, low + wide) - np.maximum(start, low), 0) / wide
        for sums, terms in (
            (noise, (layout.leak[here, place] + share * spill) * power),
            (total, share * power),
            (covering, ((start <= low) & (low < start + width)) * power),
            (aligned, (start == low) * power),
            (crowd, (share > 0) & (snr_db > 0)),
        ):
            sums[own] = np.bincount(group, terms)[groups]
        order = np.lexsort((-share * power, group))
        top = order[np.minimum(heads[groups] + ranks, count - 1)]
        top_share = share[top] * (ranks < sizes[groups])
        passed = np.cumsum(top[:2] == own, axis=0) > 0  # its own rank
        others[:, own] = np.where(passed, top[1:], top[:2])
        shares[:, own] = np.where(passed, top_share[1:], top_share[:2])

    seconds = np.flatnonzero(first >= 0)
    firsts = first[seconds]
    gap = slot[seconds] - slot[firsts]
    word, kinds = layout.words[kind], len(layout.widths)
    word[firsts] += kinds * (32 * gap + start[seconds])
    if layout.names_first:
        word[seconds] -= kinds * (32 * gap + start[firsts])

    noise += 1
    near = shares * power[others]
    disturbance = noise + total - power
    stronger = (near / (1 + (power / power[others]) ** 2)).sum(axis=0)
    presence = near / (near + noise + 0.1 * power)
    twin = word[others] == word

    def level(ratio: Reals, least: float = -3, most: float = 3) -> Reals:
        return np.asarray(np.clip(np.log10(ratio), least, most))

    columns = [
        level(power / noise, -2),
        level(power / disturbance),
        level(power / (disturbance - near[0])),
        level(power / (disturbance - near[0] - near[1])),
        level(power / (disturbance - stronger)),
        level(power / (noise + covering - power)),
        level(power / (noise + aligned - power)),
        level((noise + near[0]) / (disturbance - near[0] + power), -2, 2),
        level(power, -2, 4),
        *presence,
        *(presence * shares),
        *(presence * twin),
        *(presence * (start[others] == start)),
        twin[0] * 2 * power * near[0] / (power**2 + near[0] ** 2),
        speed / _SPEED_KMH,
        presence[0] * speed[others[0]] / _SPEED_KMH,
    ]
    earlier = np.zeros((4, count))
    earlier[0, seconds] = 1
    earlier[1:3, seconds] = columns[1][firsts], columns[4][firsts]
    earlier[3, seconds] = 1 / (1 + (gap * speed[seconds] / 100) ** 2)  # how alike the fades are
    is_kind = kind == np.arange(kinds)[:, None]
    # A rival can be cancelled only if it is decoded, which senders that miss this one may prevent.
    of_rivals = [*(presence * columns[1][others]), *(presence * columns[4][others])]
    # Like pilots that come at different times can be told apart.
    apart = late[others] - late
    apart *= presence / (abs(apart) + _APART_NS)
    # Its own lateness costs nothing within the prefix, a kink that the network would smooth over.
    timing = [10 * spill, *apart, *(2 * abs(apart))]
    of_kinds = [*is_kind, *(is_kind[:, others[0]] * presence[0])]
    seen = np.vstack([*columns, earlier, *of_rivals, *timing, *of_kinds])
    return Features(seen.T, crowd, others, presence)


def chances(
    seen: Reals, first: Integers, hidden: Reals, outputs: Reals, heard: Reals | float = 1.0
) -> tuple[Reals, Reals]:
    """Of the data and of the control. Each row of weights ends with its bias."""
    logits = np.empty((len(seen), OUTPUTS))
    for start in range(0, len(seen), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        sums = seen[part] @ hidden[:, :-1].T + hidden[:, -1]
        logits[part] = (sums / np.sqrt(1 + sums**2)) @ outputs[:, :-1].T + outputs[:, -1]
    control, given_control, rescued = logistic(logits).T * heard
    data = control * given_control
    return np.where(first >= 0, data[first] + (1 - data[first]) * rescued, data), control


def logistic(logit: Reals) -> Reals:
    """The chance that a logit stands for."""
    return np.asarray(1 / (1 + np.exp(-np.clip(logit, -50, 50))))
