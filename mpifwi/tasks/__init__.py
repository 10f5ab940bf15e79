"""What the commands and the Python API do: one module for each task, and what they share."""
