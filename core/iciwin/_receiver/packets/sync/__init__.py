"""Synchronization: finds packets in a stretch of samples, with no word of their timing or CFO."""
