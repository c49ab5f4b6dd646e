"""NR's modulation and coding schemes and transport block sizes, TS 38.214 5.1.3.

The tables are as listed in Sionna 2.2 (NVIDIA, Apache-2.0).
"""

import math
from bisect import bisect_left

# By table, then by bits per symbol: the target rates in 1024ths, in the order of their indices.
_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    3: {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
SCHEMES = {
    table: [(width, rate / 1024) for width, rates in by_width.items() for rate in rates]
    for table, by_width in _RATES.items()
}

# fmt: off
_SMALL_SIZES = (
    *range(24, 192, 8), *range(192, 384, 16), *range(384, 576, 24), *range(576, 768, 32),
    768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352,
    1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408,
    2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)
# fmt: on


def transport_block_bits(elements: int, width: int, rate: float) -> int:
    """The size on so many resource elements, those of all layers together."""
    bits = elements * width * rate
    if bits <= _SMALL_SIZES[-1]:
        step = 1 << max(3, int(bits).bit_length() - 7)
        return _SMALL_SIZES[bisect_left(_SMALL_SIZES, bits // step * step)]
    step = 1 << (int(bits - 24).bit_length() - 6)
    checked = max(3840, step * math.floor((bits - 24) / step + 0.5)) + 24
    if rate <= 0.25:
        blocks = math.ceil(checked / 3816)
    else:
        blocks = 1 if checked <= 8448 else math.ceil(checked / 8424)
    return 8 * blocks * math.ceil(checked / (8 * blocks)) - 24
