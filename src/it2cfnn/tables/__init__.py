"""Users' files in, columns to numbers, and CSV out."""
