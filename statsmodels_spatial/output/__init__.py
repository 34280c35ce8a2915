"""Tables, test results and the canvas of plots: what users read."""
