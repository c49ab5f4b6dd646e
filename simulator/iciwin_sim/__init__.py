"""The link simulator."""
