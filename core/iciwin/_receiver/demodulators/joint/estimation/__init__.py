"""From pilots and decisions to each sender's channel, and the interference's covariance."""
