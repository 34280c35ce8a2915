"""The file formats of weights, one to a module, and what they share."""
