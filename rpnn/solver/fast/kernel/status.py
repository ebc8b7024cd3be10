"""The ways in which an attempt at an interval, or a call of the kernel, can end."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0  # this part of the attempt has passed
    REACHED = 1
    PAUSED = 2
    NEEDS_PIVOTS = 3  # Python is to plan the factorisation again, and call once more
    OUT_OF_ATTEMPTS = 4
    STALLED = 5
    OUT_OF_TIME = 6  # an infinite span has passed the largest double
    UNRESOLVED = 7  # `max_step` is below the spacing of t
    SWITCHED = 14  # the last interval ends where a comparison in an event's condition changes

    # Why an attempt was rejected. The kernel returns these when no shorter step is possible.
    DIVERGED = 8
    NOT_FINITE = 9
    SINGULAR = 10
    INACCURATE = 11
    CROSSED = 12  # a pole of f
    OUTGROWN = 13  # a growing mode was not followed
