"""From columns of text cells to numbers, times and missing values."""
