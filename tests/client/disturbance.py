"""Runs a pipelined stream while faults strike at random, and compares it with a quiet run."""

import logging
import random
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, cycle, islice

from iciwin import Receiver
from tests.client.samples import CONFIG, assert_same, assert_same_state, request
from tests.support import wait_until


class _Outages(logging.Handler):
    """Counts the times that the client began to retry."""

    count = 0

    def emit(self, record):
        self.count += 1


def disturbed_run(client, strike, faults, recover=lambda: None, seed=0):
    """Call `strike`, then `recover`, until the stream has been broken `faults` times.

    Every result and the final state must equal those of a local receiver. Returns the block count.
    """
    rng = random.Random(seed)
    requests = [request(rng.randint(1, 12), seed=k) for k in range(37)]
    results, outages = [], _Outages()
    stopped = recovering = False

    def disturb():
        nonlocal recovering
        for _ in range(3 * faults):  # a strike at the idle replica breaks nothing
            mark = len(results) + rng.randint(20, 40)
            wait_until(lambda mark=mark: stopped or len(results) >= mark, timeout=120)
            if stopped or outages.count >= faults:
                return
            time.sleep(rng.uniform(0, 0.005))
            strike()
            recovering = True
            recover()
            recovering = False

    def source(saboteur):
        for k in count():
            if saboteur.done():
                return
            if recovering:
                time.sleep(0.02)  # leaves the processor to the server that is starting
            yield requests[k % len(requests)]

    logger = logging.getLogger("iciwin_client")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(outages)
    try:
        with client.session(CONFIG) as session, session.stream() as stream:
            with ThreadPoolExecutor(1) as pool:
                saboteur = pool.submit(disturb)
                try:
                    for result in stream.map(source(saboteur), in_flight=16):
                        results.append(result)
                finally:
                    stopped = True
                saboteur.result()
            assert outages.count >= faults
            quiet = Receiver(CONFIG)
            for result, fields in zip(results, islice(cycle(requests), len(results)), strict=True):
                assert_same(result, quiet.process(**fields))
            assert_same_state(session, quiet)
            return session.next_seq
    finally:
        logger.removeHandler(outages)
        logger.setLevel(level)


def take_turns(servers):
    """`strike` and `recover` for killing each of `servers` in turn."""
    victims, mended = cycle(servers), cycle(servers)
    return {"strike": lambda: next(victims).kill(), "recover": lambda: next(mended).start()}
