"""The loops that make a scene's signals, and those of the baselines."""
