"""The channel's prior in delay and Doppler: its modes, the solution under it, and its learning."""
