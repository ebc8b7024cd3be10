"""Sweeps: from a sweep file, through trials on Ray, to stored rows."""
