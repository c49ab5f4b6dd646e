"""Which sources count as live, and what such a source gives up when it comes too fast."""

import time

import numpy as np
import pytest

from iciwin._receiver.demodulators import Effort
from iciwin_cli._recordings import Recording
from iciwin_cli._recordings.live import Intake, intake
from iciwin_cli._recordings.live.pace import Pace
from iciwin_cli._recordings.live.source import Arrival, Source, stretch_from


def verdicts(speed, burst, jitter=0.0, held=False):
    """Whether it counts as live, after each burst of four seconds."""
    pace, rng, now, found = Pace(), np.random.default_rng(0), 0, []
    for seconds in np.arange(burst, 4 * speed, burst):
        now = max(now, 50 + seconds / speed + rng.exponential(jitter))
        pace.hear(now, seconds)
        if held:
            pace.hold()
        found.append(pace.is_real_time(now))
    return np.array(found)


@pytest.mark.parametrize(("burst", "jitter"), [(1e-3, 0), (1e-3, 5e-3), (0.05, 1e-3)])
def test_a_radio_is_soon_known(burst, jitter):
    found = verdicts(1 + 50e-6, burst, jitter)
    assert found[len(found) // 3 :].all()


@pytest.mark.parametrize(("speed", "held"), [(20, False), (1.01, False), (0.99, False), (1, True)])
def test_a_file_is_not_even_if_the_reader_happens_to_keep_real_time(speed, held):
    assert not verdicts(speed, 1e-3, held=held).any()


def test_nor_is_one_that_a_busy_machine_slows_to_real_time_on_average():
    pace, now = Pace(), 0
    for index, delay in enumerate(np.random.default_rng(0).exponential(3e-3, 20_000)):
        pace.hear(now := now + delay, 3e-3 * index)
        assert not pace.is_real_time(now)


@pytest.mark.parametrize(("speed", "lapses"), [(2, 2.05), (0.5, 5.2)])
def test_the_verdict_lapses_and_at_once_if_the_source_runs_ahead(speed, lapses):
    pace = Pace()
    for now in np.arange(0, lapses, 0.01):
        pace.hear(now, now if now < 2 else 2 + speed * (now - 2))
        assert pace.is_real_time(now) or not 1 < now < 2
    assert not pace.is_real_time(lapses)


def test_a_paced_source_loses_effort_first_and_then_samples(monkeypatch):
    now, stretch, states = 0.0, stretch_from(0, None), []
    monkeypatch.setattr(intake, "time", type("Clock", (), {"monotonic": lambda: now}))

    def arrivals():
        nonlocal now
        for first in range(0, 5000, 10):
            now = first / 1000
            yield Arrival(stretch, first, np.zeros((10, 1, 2), np.float32))
            if first < 1000:  # the receiver keeps up for a second, and then stalls
                reader.take(10)
            states.append((reader.effort(), reader.dropped > 0))

    source = Source(Recording("radio", "cf32_le", 1, None, [stretch], 1000), arrivals())
    reader = Intake(source, live=None)
    with reader.reading():
        assert reader.ends_within(60)
        assert list(dict.fromkeys(states)) == [
            (Effort.FULL, False),
            (Effort.MODERATE, False),
            (Effort.LEAST, False),
            (Effort.LEAST, True),
        ]
        assert 4000 <= reader.take(10).first_sample == 1000 + reader.dropped


def test_a_radio_that_was_made_to_wait_gets_another_chance_to_show_its_pace(monkeypatch):
    now, stretch = 0.0, stretch_from(0, None)
    monkeypatch.setattr(intake, "time", type("Clock", (), {"monotonic": lambda: now}))

    def arrivals():
        nonlocal now
        for first in range(0, 9000, 10):
            now += 0.01 * (first > 3000)  # it begins with what has piled up
            yield Arrival(stretch, first, np.zeros((10, 1, 2), np.float32))

    source = Source(Recording("radio", "cf32_le", 1, None, [stretch], 1000), arrivals())
    reader = Intake(source, live=None)
    with reader.reading():
        while not reader.ends_within(0):
            reader.take(10)
            time.sleep(1e-3)
    assert reader.was_live
