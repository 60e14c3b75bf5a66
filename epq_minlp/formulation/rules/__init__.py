"""The user's rules as plain data: linear rows over columns, which are quantities, variables or functions of them."""
