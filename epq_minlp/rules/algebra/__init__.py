"""A problem as plain algebra: what `interval` searches, and what a certificate states."""
