"""Expressions: parsed into a graph, evaluated and differentiated."""
