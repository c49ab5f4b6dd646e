"""NR sidelink: TS 38.211, 38.212 and 38.214, clause 8 of each."""
