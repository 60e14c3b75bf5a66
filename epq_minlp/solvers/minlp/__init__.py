"""General solvers on the Pyomo model: the choice of boxes, the adapters, and the processes that they run in."""
