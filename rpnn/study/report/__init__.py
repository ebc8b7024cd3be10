"""The HTML report of a results folder, and its tables as files."""
