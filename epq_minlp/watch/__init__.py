"""A solve while it runs: what it has found so far, and the user's Ctrl-C."""
