"""The `iciwin` command."""
