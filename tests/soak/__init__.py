"""Long runs against a real service, each started by `python -m`."""
