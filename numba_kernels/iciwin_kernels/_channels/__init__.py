"""Preparation of channel estimates for the windows and equalizers."""
