import numpy as np

import rpnn


def fun(t, y, k, n):
    return -k * y


def start(k, n):
    return np.ones(n)


problem = rpnn.Problem(fun, t_span=(0, 2), y0=start, parameters={"k": 2.0, "n": 3})
