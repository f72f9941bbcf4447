"""The hot loops, compiled by numba.

Kernels allocate nothing: callers pass in every array. They use only integers that fit in 63 bits and
the four basic floating-point operations, so they give the same results compiled and interpreted.
"""
