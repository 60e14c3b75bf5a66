"""What the rules and a profit to beat say about where good plans lie, by interval arithmetic."""
