"""The ways in which an attempt at an interval, or a call of the kernel, can end."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0  # this part of the attempt has passed
    REACHED = 1
    PAUSED = 2
    NEEDS_PIVOTS = 3  # Python is to plan the factorisation again, and call once more
    OUT_OF_ATTEMPTS = 4

    # Why an attempt was rejected. The kernel returns these when no shorter step is possible.
    DIVERGED = 5
    NOT_FINITE = 6
    SINGULAR = 7
    INACCURATE = 8
    CROSSED = 9
