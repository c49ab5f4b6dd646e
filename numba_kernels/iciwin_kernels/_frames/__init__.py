"""The loops of the frame receiver. `arrays` states their model and their shapes."""
