"""Gathers in time. Nothing here knows of files or MPI."""
