"""A proposal becomes a checked policy, and all the evidence becomes one status."""
