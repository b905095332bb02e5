"""What a run tells the user besides its result: notes, progress, and text on streams that may be missing."""
