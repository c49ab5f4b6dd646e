"""Which axis of each array in a file is which, and whether the carriers are where it says."""

from iciwin_cli._files.layout.axes import AXES, Known, Order, Reading, parse_order, readings_of
from iciwin_cli._files.layout.carriers import active_places, check_carriers, places_of
from iciwin_cli._files.layout.choice import choose_reading, plain_reading

__all__ = [
    "AXES",
    "Known",
    "Order",
    "Reading",
    "active_places",
    "check_carriers",
    "choose_reading",
    "parse_order",
    "places_of",
    "plain_reading",
    "readings_of",
]
