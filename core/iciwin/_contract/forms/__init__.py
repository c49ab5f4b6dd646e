"""The channel forms: each one's shapes, limits and cost."""

from iciwin._contract.forms.base import Arrays, Form, antenna_axis, widths
from iciwin._contract.forms.known import PATH_FIELDS, Matrix, Paths, Response, Taps
from iciwin._contract.forms.packets import Packets
from iciwin._contract.forms.unknown import MAX_SENDERS, NoChannel, PilotGrid

_CHANNELS = Taps(), Matrix(), Paths(), Response(), PilotGrid()
NO_CHANNEL = NoChannel()
PACKETS = Packets()
CHANNEL_FORMS = tuple(form.name for form in _CHANNELS)
FORMS = {form.name: form for form in (*_CHANNELS, NO_CHANNEL, PACKETS)}

__all__ = [
    "CHANNEL_FORMS",
    "FORMS",
    "MAX_SENDERS",
    "NO_CHANNEL",
    "PACKETS",
    "PATH_FIELDS",
    "Arrays",
    "Form",
    "antenna_axis",
    "widths",
]
