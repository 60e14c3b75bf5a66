"""One reader for every table, and the writers."""
