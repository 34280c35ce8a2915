"""Static spatial panels."""
