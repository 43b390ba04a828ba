"""The numbers: three arithmetics, compiling, and one module for each method."""
