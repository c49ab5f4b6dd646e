"""A sample of the links that `benchmarks.accuracy.stored_links` replays in full."""

import json
from dataclasses import replace

import numpy as np
import pytest

from iciwin import Receiver
from tests.signals.stored_links import MEAN_LOSS, STORE, WORST_LOSS, holds, replay, trials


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


def test_the_store_has_a_line_for_each_link_and_a_figure_for_each_scored_frame():
    rows = map(json.loads, STORE.read_text().splitlines())
    stored = [(row["name"], len(row["information"])) for row in rows]
    assert stored == [(trial.name, len(trial.links) - trial.warm_up) for trial in trials()]


def test_links_are_chosen_by_index_kind_or_name():
    names = [trial.name for trial in trials("3", "10:12", "lte-warm-0[12]")]
    assert names == ["nr-cold-03", "nr-cold-10", "nr-cold-11", "lte-warm-01", "lte-warm-02"]
    assert {trial.links[0].kind for trial in trials("wifi")} == {"wifi"}
