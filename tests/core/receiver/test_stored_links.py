"""A sample of the links that `benchmarks.frames_stored` replays in full."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.frames_stored import MEAN_LOSS, WORST_LOSS, holds, replay, trials
from iciwin import Receiver


def test_a_sample_keeps_its_information():
    losses = {outcome.trial.name: outcome.loss for outcome in replay(trials(every=21))}
    assert np.max(list(losses.values())) <= WORST_LOSS, losses
    assert np.mean(list(losses.values())) <= MEAN_LOSS, losses


def test_a_weaker_receiver_is_caught():
    def one_tap(config):
        return Receiver(config, equalizer="one_tap")

    assert not holds(list(replay(trials("nr-cold-0[0-4]"), receiver=one_tap)))


def test_other_frames_than_the_stored_ones_are_refused():
    (trial,) = trials("nr-cold-00")
    other = trial._replace(links=tuple(replace(link, seed=1) for link in trial.links))
    with pytest.raises(RuntimeError, match="not those that were stored"):
        list(replay([other]))
