"""The public classes and functions, which call the other subpackages and are called by none of them."""
