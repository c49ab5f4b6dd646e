"""What the sidelinks of NR and LTE share."""
