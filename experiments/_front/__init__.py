"""The public classes and functions, which call the other rooms and are called by none of them."""
