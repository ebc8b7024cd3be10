"""The result store, which is the record of a sweep. docs/results.md gives its format."""
