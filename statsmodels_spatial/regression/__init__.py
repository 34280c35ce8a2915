"""Linear models for a cross-section."""
