"""Times, as ratios in one run."""
