"""Further attempts at a frame. `table` lists them, and the others hold its longer triggers."""
