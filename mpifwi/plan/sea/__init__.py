"""The grid and the start of a marine survey that comes with no model."""
