"""Polar codes: x = u F^⊗n, and successive cancellation with a list, on min-sum soft bits.

The list's paths are the last axis of every array, so the inner loops are vectorised. A level of
the tree is never copied when paths split: it keeps a map from each path to the column it inherits.
"""

import numpy as np

from iciwin_kernels._codes.types import Bits1, Bits2, Soft1, Soft2
from iciwin_kernels._jit import Int1, Int2, Kernel, inlined, step
from iciwin_kernels._lanes.integers import zeros

PATHS = 8

_ZERO = np.float32(0)
_NEVER = np.float32(1e30)


@Kernel
def encode(word: Bits1) -> None:
    """Turn u into x, in place."""
    half = 1
    while half < len(word):
        for index in range(len(word)):
            if not index & half:
                word[index] ^= word[index + half]
        half *= 2


@inlined
def _descend_alone(a: Soft1, b: Soft1, left: Soft1, is_right: int, child: Soft1) -> None:
    """A child's soft bits, from the two halves of its parent's."""
    if is_right:
        for row in range(len(child)):
            child[row] = b[row] + left[row] * a[row]
    else:
        for row in range(len(child)):
            x, y = abs(a[row]), abs(b[row])
            child[row] = np.copysign(x if x < y else y, a[row] * b[row])


@Kernel
def decode_greedily(heard: Soft1, nodes: Int2, word: Bits1) -> None:
    """`decode` with a list of one, which is enough for most words."""
    length, decided = len(heard), 0
    # A node's soft bits start at its size. `signs` holds the coded bits so far, as ±1.
    beliefs, signs = zeros(length, np.float32), zeros(length, np.float32)
    for node in range(len(nodes)):
        start, smallest = nodes[node, 0], 1 << nodes[node, 1]
        size = start & -start if start else length // 2
        while size >= smallest:
            parent = heard if 2 * size == length else beliefs[2 * size :]
            _descend_alone(
                parent, parent[size:], signs[start - size :], start & size, beliefs[size : 2 * size]
            )
            size //= 2
        for row in range(start, start + smallest):
            signs[np.uintp(row)] = -1 if nodes[node, 2] and beliefs[1] < 0 else 1
        if nodes[node, 2]:
            word[decided] = beliefs[1] < 0
            decided += 1
        size = smallest
        while start & size:
            for row in range(start - size, start):
                signs[np.uintp(row)] *= signs[np.uintp(row + size)]
            start, size = start - size, 2 * size


@inlined
def _descend_left(beliefs: Soft2, size: int) -> None:
    """A node's soft bits are rows `size` to 2 `size`, and its parent's follow."""
    for row in range(size, 2 * size):
        for path in range(PATHS):
            a, b = beliefs[row + size, path], beliefs[row + 2 * size, path]
            beliefs[row, path] = np.copysign(abs(a) if abs(a) < abs(b) else abs(b), a * b)


@inlined
def _descend_right(beliefs: Soft2, size: int, columns: Int1, left: Bits2) -> None:
    for row in range(size):
        for path in range(PATHS):
            a, b = beliefs[2 * size + row, columns[path]], beliefs[3 * size + row, columns[path]]
            beliefs[size + row, path] = b - a if left[row, path] else b + a


@step
def _split(beliefs: Soft1, costs: Soft1, offers: Soft1, chosen: Int1) -> None:
    """Keep the best continuations, the best first. Each is 2 × its parent + its bit."""
    for path in range(PATHS):
        offers[2 * path] = costs[path] + max(-beliefs[path], _ZERO)
        offers[2 * path + 1] = costs[path] + max(beliefs[path], _ZERO)
    for offer in range(2 * PATHS):
        rank, cost = 0, offers[offer]
        for other in range(2 * PATHS):
            rank += (offers[other] < cost) | ((offers[other] == cost) & (other < offer))
        if rank < PATHS:
            costs[rank], chosen[rank] = cost, offer


@inlined
def _inherit(maps: Int2, chosen: Int1, spare: Int1) -> None:
    for level in range(len(maps)):
        for path in range(PATHS):
            spare[path] = maps[level, chosen[path] >> 1]
        for path in range(PATHS):
            maps[level, path] = spare[path]


@inlined
def _merge(sums: Bits2, start: int, size: int, columns: Int1, spare: Int1) -> None:
    """Add the coded bits of the node at `start` to those of its left sibling."""
    for row in range(start - size, start):
        for path in range(PATHS):
            spare[path] = sums[row, columns[path]]
        for path in range(PATHS):
            sums[row, path] = spare[path] ^ sums[row + size, path]


@Kernel
def decode(heard: Soft1, nodes: Int2, words: Bits2) -> None:
    """Fill `words`, [PATHS, K], with the likeliest values of the free bits, the best first.

    `heard` holds the N soft bits of x, all finite. `nodes` cuts u into (start, level, free): a free
    bit, or 2^level frozen ones that form a subtree.
    """
    length, top = len(heard), 0
    while 1 << top < length:
        top += 1
    beliefs = zeros((2 * length, PATHS), np.float32)
    sums = zeros((length, PATHS), np.uint8)
    # By level: the columns of its soft bits, and from `top` + 1 on those of its left coded bits.
    maps = zeros((2 * top + 2, PATHS), np.int64)
    history, spare = zeros((words.shape[1], PATHS), np.int64), zeros(PATHS, np.int64)
    costs, offers = zeros(PATHS, np.float32), zeros(2 * PATHS, np.float32)
    for path in range(PATHS):
        costs[path] = _NEVER if path else _ZERO
        for row in range(length):
            beliefs[length + row, path] = heard[row]

    decided = 0
    for node in range(len(nodes)):
        start, level, highest = nodes[node, 0], nodes[node, 1], top
        if start:
            highest = level
            while not start >> highest & 1:
                highest += 1
            size = 1 << highest
            _descend_right(beliefs, size, maps[highest + 1], sums[start - size : start])
        for below in range(highest, level - 1, -1):
            if below < highest:
                _descend_left(beliefs, 1 << below)
            for path in range(PATHS):
                maps[below, path] = path
        size = 1 << level
        if nodes[node, 2]:
            _split(beliefs[1], costs, offers, history[decided])
            _inherit(maps, history[decided], spare)
            for path in range(PATHS):
                sums[start, path] = history[decided, path] & 1
            decided += 1
        else:
            for row in range(size):
                for path in range(PATHS):
                    costs[path] += max(-beliefs[size + row, path], _ZERO)
                    sums[start + row, path] = 0
        while start >> level & 1:
            _merge(sums, start, 1 << level, maps[top + 1 + level], spare)
            start -= 1 << level
            level += 1
        for path in range(PATHS):
            maps[top + 1 + level, path] = path

    # The last bit of u is the most reliable and nearly always free, so the paths end up in order.
    for rank in range(PATHS):
        path = rank
        for index in range(decided - 1, -1, -1):
            words[rank, index] = history[index, path] & 1
            path = history[index, path] >> 1
