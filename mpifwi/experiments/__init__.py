"""`mpifwi reproduce`: the paper's experiments, as ordinary jobs.

`benchmarks` writes the two jobs that all experiments vary, at one of the `sizes`. A `lab` runs
each variation once. The experiments, listed in `catalogue`, return `findings`, and `reproducing`
writes those out and sets them beside the paper's `claims`.
"""
