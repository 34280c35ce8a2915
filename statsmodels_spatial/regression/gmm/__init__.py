"""Cross-section models by instrumental variables and moments."""
