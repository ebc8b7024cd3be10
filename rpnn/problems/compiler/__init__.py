"""From the graph of a problem's equations to machine code."""
