"""One simulated link: its settings, its transmitter and the blocks that it delivers."""

from iciwin_sim._link.blocks import Blocks
from iciwin_sim._link.link import Link
from iciwin_sim._link.modem import Modem
from iciwin_sim._link.radio import Radio
from iciwin_sim._link.receivers import RECEIVERS
from iciwin_sim._link.settings import LinkSettings, validated

__all__ = ["RECEIVERS", "Blocks", "Link", "LinkSettings", "Modem", "Radio", "validated"]
