# The C types of moves.py.
cimport cython


@cython.final
cdef class Move:
    cdef public str vehicle
    cdef public object link
    cdef public double start, end, until, dwell_s


@cython.final
cdef class Plan:
    cdef public list moves
    cdef public int held
    cdef public double arrive_at
    cdef public object order


cpdef double under_way_at(double start, double ready_at, double extra_s, double regain_s) noexcept


@cython.final
cdef class Progress:
    cdef Move move
    cdef double ready_at


@cython.final
cdef class Retiming:
    cdef object _schedule, _shut
    cdef double _now
    cdef double[::1] _clear_at
    cdef dict _cars, _opens_at, _progress

    @cython.locals(move=Move, plan=Plan)
    cpdef void run(self, dict late_s)
    @cython.locals(move=Move, before=Move, area=int, arrive_at=double)
    cdef Progress _time_held(self, Plan plan, late_s)
    @cython.locals(
        before=Move, rivals=tuple, area=int, start=double, clear_s=double, drive_s=double
    )
    cdef void _time_ahead(self, Move move, Progress progress)
    cdef void _note_car(self, Move move)
