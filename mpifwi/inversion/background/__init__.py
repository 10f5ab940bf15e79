"""Building the background from the data, where the start is too far off for the bands."""
