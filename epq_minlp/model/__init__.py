"""What the words mean: fields, problems, quantities, limits and solutions."""
