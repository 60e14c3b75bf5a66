"""One solve, from the request to the Solution: the run, the diagnosis, shadow prices and the cross-check."""
