"""What a fit produces, as plain data, and its versioned file."""
