"""Ranks: who does what, how they add up their work, and how they start and fail together.

Only `team` imports numpy, and nothing starts MPI on import, so that a command can limit BLAS
threads and start its ranks first.
"""
