"""A file in, and one column of numbers out, with an account of its lines.

Every line below the header is used, or is reported, or stops the run with its number.
"""
