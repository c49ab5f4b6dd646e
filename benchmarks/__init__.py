"""Speed, memory and accuracy, measured side by side. Run all with `make bench`."""
