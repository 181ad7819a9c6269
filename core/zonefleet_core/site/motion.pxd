# The C types of motion.py.
cimport cython


cdef class Motion:
    cdef public double _accel, _brake, brake_at, rest_at, stop
    cdef public list phases, spins, _owed

    @cython.locals(start=double, position=double, speed=double, accel=double)
    cpdef tuple state(self, double now)
    @cython.locals(start=double, position=double, speed=double, accel=double)
    cpdef double time_at(self, double place)
    @cython.locals(position=double, speed=double, start=double, phases=list)
    cpdef plan(self, double now, limits, double stop)
    @cython.locals(end=double, limit=double, leaving=double, stopping=bint, peak=double)
    cdef tuple _drive(
        self, list phases, double time, double position, double speed, limits, double stop
    )
    @cython.locals(
        start=double, end=double, limit=double, leaving=double, stopping=bint, index=int
    )
    cdef list _ahead(self, double position, limits, double stop)
