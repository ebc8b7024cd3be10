"""Reading the YAML and JSON that people type, for problem files and sweep files alike."""
