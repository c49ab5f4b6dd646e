"""Which axis is which, from shapes alone."""

import shlex
from itertools import permutations

import numpy as np
import pytest

from iciwin import IciwinError
from iciwin_cli._files.layout import AXES, Known, choose_reading, parse_order


def read(shapes, *flags, **known):
    rng = np.random.default_rng(0)
    arrays = {name: rng.normal(size=shape) + 0j for name, shape in shapes.items()}
    if "paths" in arrays:
        paths = arrays.pop("paths")
        arrays = {f"paths.{name}": paths for name in ("gain", "delay", "doppler")} | arrays
    return choose_reading(arrays, Known(dict(map(parse_order, flags)), **known))[0]


@pytest.mark.parametrize(
    ("shapes", "blocks", "fft_size"),
    [
        ({"taps": (40, 16, 3), "received": (40, 16)}, 40, 16),
        ({"taps": (16, 16, 16), "received": (16, 16)}, 16, 16),
        ({"taps": (40, 16), "received": (40, 16)}, 40, 16),
        ({"taps": (16, 16), "received": (16, 16)}, 16, 16),
        ({"taps": (16, 16), "received": (16, 1)}, 1, 16),
        ({"taps": (16, 3), "received": (1, 16)}, 1, 16),
        ({"taps": (16, 1), "received": (16, 1)}, 1, 16),
        ({"taps": (1, 16, 3), "received": (16,)}, 1, 16),
        ({"taps": (64, 8)}, 1, 64),
        ({"taps": (64, 8, 1)}, 64, 8),
        ({"taps": (10, 64)}, 10, 64),
        ({"matrix": (16, 16)}, 1, 16),
        ({"paths": (40, 1), "received": (40, 16)}, 40, 16),
        ({"paths": (5, 1), "received": (16, 1)}, 1, 16),
        ({"response": (14, 64), "samples": (14, 64), "sent": (14, 64)}, 14, 64),
    ],
)
def test_the_documented_order_is_taken_when_it_fits(shapes, blocks, fft_size):
    reading = read(shapes)
    assert (reading.blocks, reading.fft_size, reading.reordered()) == (blocks, fft_size, [])
    for name, shape in shapes.items():
        arranged = reading.arrange(name, np.empty(shape))
        assert (arranged.ndim, arranged.shape[1]) == (len(AXES[name]), blocks)


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("transposed", [False, True])
def test_any_order_is_read_when_only_one_reading_fits(order, transposed):
    taps = np.arange(40 * 16 * 3).reshape(40, 16, 3)
    stored = taps.transpose(order)
    reading = read(
        {"taps": stored.shape, "received": (16, 40) if transposed else (40, 16)}, fft_size=16
    )
    assert np.array_equal(reading.arrange("taps", stored)[0, :, 0], taps)


@pytest.mark.parametrize(
    "shapes",
    [
        {"taps": (16, 3, 40), "received": (16, 40)},
        {"taps": (16, 16, 5), "received": (16, 5)},
        {"taps": (16, 3, 16), "received": (16, 16)},
        {"matrix": (16, 16, 5), "received": (16, 5)},
    ],
)
def test_each_flag_that_an_ambiguity_offers_settles_it(shapes):
    with pytest.raises(IciwinError, match="can be read in") as caught:
        read(shapes)
    offers = [line for line in str(caught.value).splitlines() if line.startswith("  --axes")]
    assert len(offers) >= 2
    for offer in offers:
        flags, _, meaning = offer.partition("(")
        reading = read(shapes, *shlex.split(flags)[1::2])
        assert meaning == f"{reading.blocks} blocks, fft_size {reading.fft_size})"


def test_a_stated_order_overrides_a_documented_one_that_fits():
    shapes = {"taps": (16, 32, 3), "received": (16, 32)}
    assert read(shapes).fft_size == 32
    assert read(shapes, "taps=Sample,Block,Delay").fft_size == 16
    assert read(shapes, fft_size=16).blocks == 32


def test_a_stated_order_may_name_an_axis_that_was_dropped():
    reading = read({"taps": (16, 40), "received": (16, 40)}, "taps=sample,block,delay")
    assert reading.arrange("taps", np.empty((16, 40))).shape == (1, 40, 1, 16, 1)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ({"taps": (40, 16, 3), "received": (39, 16)}, r"taps \[40, 16, 3\], received \[39, 16\]"),
        ({"taps": (40, 16, 3), "received": (40, 16), "sent": (40, 12)}, "--ignore sent"),
        ({"taps": (9, 9, 9, 40, 16, 3)}, r"\[block, sample, delay\] in any order"),
    ],
)
def test_shapes_that_do_not_fit_are_named(shapes, words):
    with pytest.raises(IciwinError, match=words):
        read(shapes)


@pytest.mark.parametrize(
    ("flag", "words"),
    [("tap=block", "'taps'"), ("taps=blocks,sample", "'block'"), ("taps=block,block", "twice")],
)
def test_a_bad_axes_flag_is_explained(flag, words):
    with pytest.raises(IciwinError, match=words):
        parse_order(flag)


def test_values_outweigh_usual_sizes_in_keeping_the_documented_order():
    """Its transpose would have a usual FFT and prefix, but a channel that is like none."""
    response = np.tile(np.fft.fft([1, 0.5j, 0.3], 20), (64, 1))
    arrays = {"response": response, "received": np.ones((64, 20), complex)}
    reading, [doubt] = choose_reading(arrays, Known(prefix=8, matlab=True))
    assert (reading.blocks, reading.fft_size) == (64, 20)
    assert "(20 blocks, fft_size 64)" in doubt
