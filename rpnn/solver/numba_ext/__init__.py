"""What the kernels need and Numba lacks. No other folder uses Numba's internals."""
