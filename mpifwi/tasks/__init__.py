"""One module for each command, which the Python API shares."""
