"""Speed at equal achieved error, against the fastest stiff solvers callable from Python."""
