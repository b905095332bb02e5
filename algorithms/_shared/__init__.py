"""What several optimisers share. Higher values are better throughout."""
