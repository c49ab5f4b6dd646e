"""Between a `pilot_grid` request and the frame receiver."""
