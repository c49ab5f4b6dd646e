"""The experiments of Vlachos and Berberidis's paper, at its settings."""

from iciwin_sim._paper.claims import RULES
from iciwin_sim._paper.experiments import FULL, QUICK, reproduce

__all__ = ["FULL", "QUICK", "RULES", "reproduce"]
