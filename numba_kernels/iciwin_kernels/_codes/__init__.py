"""The channel codes of the simulator's standards. Soft bits are log P(0)/P(1) throughout."""
