"""Where and when a request runs, and whether anybody still waits for it."""
