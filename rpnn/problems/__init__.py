"""Problem files, their compiled equations, and the catalogue."""
