"""Seeded signals, made independently of the receiver."""
