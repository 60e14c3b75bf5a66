"""One adapter for each way of reaching a solver. Each has `run(job)`, and runs inside a worker."""
