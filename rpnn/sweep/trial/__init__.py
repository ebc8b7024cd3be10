"""One trial: its solver, its reference solution and its measurements."""
