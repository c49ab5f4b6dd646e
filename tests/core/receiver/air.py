"""Hears the benchmarks' seeded links through the public Receiver."""

import warnings

import numpy as np
import pytest

from iciwin import IciwinWarning, Receiver


def missed(*values, by):
    """A case whose target the receiver does not meet."""
    mark = pytest.mark.xfail(reason=by, raises=AssertionError, strict=True)
    return pytest.param(*values, marks=mark)


def process(receiver, request):
    """Warnings are left to `Result.warnings`."""
    with warnings.catch_warnings(action="ignore", category=IciwinWarning):
        return receiver.process(**request)


def receive(frame, senders=None, config=None, **fields):
    """With a new receiver."""
    return process(Receiver(frame.link.config | (config or {})), frame.request(senders) | fields)


def codes(result):
    return {warning.code for warning in result.warnings}


def alone(link, count=3, **config):
    """Sender 0's mean information, when no other sender is stated."""
    frames = map(link.frame, range(count))
    return np.mean([frame.information(receive(frame, config=config).llr) for frame in frames])


def together(link, count=2):
    """Each sender's, when all are stated."""
    senders, scores = 1 + len(link.others), []
    for frame in map(link.frame, range(count)):
        llr = receive(frame, senders).llr
        scores.append([frame.information(llr[:, u], u) for u in range(senders)])
    return np.mean(scores, axis=0)


def irc(link, count=3):
    """Sender 0's, from an MMSE-IRC that is told the statistics."""
    frames = map(link.frame, range(count))
    return np.mean([frame.information(frame.irc()) for frame in frames])
