"""From a job to a frozen plan, in one pass: inputs, checks, then choices. See `planning`."""
