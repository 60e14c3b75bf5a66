"""Writing a proof down, and checking it. `checker.py` shares nothing with the rest of the package."""
