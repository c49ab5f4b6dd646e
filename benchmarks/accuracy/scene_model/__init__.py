"""A fitted model against real scenes of a highway."""
