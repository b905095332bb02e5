"""Plain functions as optimisers: reading their arguments, restarting them, and pooling their answers."""
