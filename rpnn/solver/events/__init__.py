"""Finding the zeros of event functions on a solution."""
