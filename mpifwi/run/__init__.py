"""A run's folder and its life: the record, checkpoints and progress."""
