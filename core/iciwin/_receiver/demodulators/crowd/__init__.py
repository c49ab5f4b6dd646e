"""All of a slot's senders in one model, which lasts from one attempt to the next."""

from iciwin._receiver.demodulators.crowd.model import Crowd

__all__ = ["Crowd"]
