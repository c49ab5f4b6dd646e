"""From a grid and its senders' layouts to soft bits."""
