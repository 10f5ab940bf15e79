"""Job keys."""
