"""Questions that take several solves, or data, to answer."""
