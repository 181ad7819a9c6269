# The C types of run_clock.py.
cimport cython

cdef double _GONE_S, _ROUNDING_S


@cython.final
cdef class RunClock:
    cdef public double offset_s, _heard_at
    cdef public object status

    cpdef bint follow(self, double now, status)
