"""From the bytes of a file to a header and columns of cells."""
