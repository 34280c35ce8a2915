"""The sample: the caller's rows and variables, lined up with the weights."""
