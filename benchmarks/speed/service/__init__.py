"""The service under its clients."""
