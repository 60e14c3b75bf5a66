"""The methods that propose policies and bounds, and the registry that finds them."""
