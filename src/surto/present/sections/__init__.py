"""What each kind of result shows, as blocks."""
