"""Banded MMSE equalization across the senders, the antennas and `reach` carriers."""

from iciwin._receiver.demodulators.joint.detection.ep import blank
from iciwin._receiver.demodulators.joint.detection.sc_fdma import despread
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.segment import Equalized
from iciwin_kernels._frames.arrays import Belief
from iciwin_kernels._frames.detection import equalizer


def equalize(model: Model) -> Equalized:
    """The estimates. How the senders' errors are coupled is left in the model's beliefs."""
    segment, (prior, posterior, _, coupling, _) = model.segment, model.beliefs
    heard = model.residual(model.reach), model.noise.covariance, model.channel, segment.known
    carriers, senders = blank(segment), model.frame.senders
    equalizer.equalize(*heard, posterior, prior, model.band(model.reach), carriers, coupling)
    if len(senders) == 1 and not senders[0].spread:
        return Equalized(carriers, carriers)
    found = Equalized(carriers, Belief(carriers.mean.copy(), carriers.variance.copy()))
    for u, sender in enumerate(senders):
        if sender.spread:
            despread(segment, u, prior, carriers, out=found.points)
    return found
