"""Scenes of NR sidelink and LTE-V2X, whose senders keep to slots and sub-channels."""
