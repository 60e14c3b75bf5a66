"""Several solvers on many problems."""
