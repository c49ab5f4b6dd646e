"""LTE-V2X in modes 3 and 4: TS 36.211 clause 9, 36.212 5.4 and 36.213 clause 14."""
