"""The channel's prior in delay and Doppler: its modes, how it is chosen, and how it is learnt."""
