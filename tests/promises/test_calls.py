"""What a release got right stays right."""

import json
from functools import cache

import pytest

from tests.promises.calls.corpus import KINDS, LETTERS, LINKS, MEASURING, RECORD, outcomes

RELEASES = json.loads(RECORD.read_text())
RIGHT, WRONG = LETTERS["right"], LETTERS["wrong"]
today = cache(outcomes)


@pytest.mark.parametrize("kind", KINDS)
def test_no_call_fares_worse_than_in_a_release(kind):
    if "Sionna" in kind:
        pytest.importorskip("sionna", reason="the adapter needs Sionna")
    then = list(zip(*(release[kind] for release in RELEASES.values()), strict=True))
    assert sum(RIGHT in earlier for earlier in then) > len(then) / 3
    worse = {
        seed: f"{''.join(earlier)} became {now}"
        for seed, (earlier, now) in enumerate(zip(then, today(kind)[0], strict=True))
        if (RIGHT in earlier and now != RIGHT) or (now == WRONG and earlier[-1] != WRONG)
    }
    assert worse == {}


@pytest.mark.parametrize("kind", MEASURING)
def test_a_call_measures_links_that_a_release_did(kind):
    """Where releases differ, the other test rules out a link that only they got wrong."""
    recorded, changed = json.loads(LINKS.read_text()), {}
    for seed, now in enumerate(today(kind)[1]):
        earlier = [recorded[name][kind][seed] for name in RELEASES]
        right = [RELEASES[name][kind][seed] == RIGHT for name in RELEASES]
        counts = {len(links) for links, good in zip(earlier, right, strict=True) if good}
        if counts and (len(now) not in counts or not set(now) <= set().union(*earlier)):
            changed[seed] = earlier, now
    assert changed == {}
