"""A file in, and one column of numbers out, with the place of each in the file."""
