"""The parts of the audit: random inputs, references from other methods, and the checks."""
