"""`workers`: the pool that evaluates the function, and the scheduler by which parallel searches share it."""
