"""What the optimisers share, and where their speed tricks live. Higher values are better throughout."""
