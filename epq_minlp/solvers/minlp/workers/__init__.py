"""Native solvers run in reusable worker processes, so that a crash or a hang never reaches the caller."""
