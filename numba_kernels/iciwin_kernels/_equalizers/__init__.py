"""Equalizers: from a windowed channel and a signal to symbols."""
