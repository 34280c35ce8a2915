"""Models for a binary response."""
