"""The blocks read Sionna's objects as Sionna does."""

from functools import partial

import numpy as np
import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import torch

from iciwin import ConfigError, IciwinWarning, RequestError
from iciwin_client.sionna import GridEqualizer, TimeEqualizer
from tests.sionna.links import L_MIN, make_grid, transmit

NR_PREFIXES = np.array(([10] + [8] * 6) * 2)


@pytest.mark.parametrize("change", ["values", "in place", "normalize", "pattern"])
def test_pilots_may_be_set_after_the_block_was_built(change):
    grid = make_grid()

    def blocks():
        options = {"modulation": "16qam", "window": "fixed"}
        return TimeEqualizer(grid, **options), GridEqualizer(grid, l_min=L_MIN, **options)

    def outputs(by_time, by_grid):
        run = transmit(grid, 500, frames=2)
        return by_time(run.y_time, run.h_time, run.no), by_grid(run.y, run.h_freq, 0.0, run.no)

    early = blocks()
    outputs(*early)
    if change == "values":
        grid.pilot_pattern.pilots = grid.pilot_pattern.pilots.conj()
    elif change == "in place":
        grid.pilot_pattern.pilots.neg_()
    elif change == "normalize":
        grid.pilot_pattern.normalize = True
    else:
        grid.pilot_pattern = make_grid(pilots="staggered").pilot_pattern
    torch.testing.assert_close(outputs(*early), outputs(*blocks()), rtol=0, atol=0)


@pytest.mark.parametrize("tail", [0, 8])
def test_longer_prefixes_are_complained_of_until_they_are_stated(tail):
    grid = make_grid()
    run = transmit(grid, 500, prefixes=NR_PREFIXES)
    end = grid.num_time_samples + 4 + tail
    inputs = run.y_time[..., :end], run.h_time[..., :end, :], run.no
    # Without their tail, they cannot be told from the grid's prefixes with part of one.
    complaint = partial(pytest.raises, RequestError) if tail else partial(pytest.warns, UserWarning)
    with complaint(match="give this block the modulator's cyclic_prefix_length"):
        TimeEqualizer(grid)(*inputs)
    for prefixes in (NR_PREFIXES, torch.tensor(NR_PREFIXES), list(NR_PREFIXES)):
        x_hat, _ = TimeEqualizer(grid, cyclic_prefix_length=prefixes, modulation="16qam")(*inputs)
        assert run.ser(x_hat) < 0.01


def test_with_the_prefixes_stated_any_part_of_the_tail_may_be_left_off():
    grid = make_grid()
    run = transmit(grid, 500)
    end = grid.num_time_samples + 3
    torch.testing.assert_close(
        TimeEqualizer(grid, cyclic_prefix_length=8)(run.y_time[..., :end], run.h_time, run.no),
        TimeEqualizer(grid)(run.y_time, run.h_time, run.no),
    )


@pytest.mark.parametrize("prefixes", [[8, 8], -1, 65, 8.5, "8", np.ones((14, 2))])
def test_bad_prefixes_are_named(prefixes):
    with pytest.raises(ConfigError, match="cyclic_prefix_length: got"):
        TimeEqualizer(make_grid(), cyclic_prefix_length=prefixes)


def test_a_warning_points_at_the_users_line():
    grid = make_grid()
    run = transmit(grid, 0)
    with pytest.warns(IciwinWarning) as caught:
        TimeEqualizer(grid)(run.y_time.requires_grad_(), run.h_time, run.no)
    assert [(w.message.code, w.filename) for w in caught] == [("no_gradient", __file__)]
