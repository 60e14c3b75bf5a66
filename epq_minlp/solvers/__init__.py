"""Solvers propose; one verification decides."""
