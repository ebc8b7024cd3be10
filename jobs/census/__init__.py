"""Random problems with exact solutions, to count wrong successes and failures."""
