"""A curve as a limit: ``span`` surveys it, ``cells`` fits polygons, and ``route`` extrapolates."""
