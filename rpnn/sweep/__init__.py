"""Sweeps: config, trials, Ray, the result store and MLflow."""
