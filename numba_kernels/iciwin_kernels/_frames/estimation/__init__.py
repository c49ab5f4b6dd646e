"""LMMSE channel estimation, in the eigenmodes of a prior in delay and Doppler."""
