"""The scheme `fast`: its random basis, and the Python side of its compiled kernel."""

from rpnn._moved import moved_from

__getattr__ = moved_from(__name__)
