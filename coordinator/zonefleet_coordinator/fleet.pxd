# The C types of fleet.py.
cimport cython


@cython.final
cdef class Member:
    cdef public object row, name, key, topic, heard_at, blocked_at, then, meter, old_boots
    cdef public object seq_in, seq_out, reports, rtt_ms, waited_ms, placed_in_dwell
    cdef public bint placement_taken, settled


@cython.final
cdef class Fleet:
    cdef public object traffic, geometry, events, _changed
    cdef public dict members, news, overrun
    cdef public bint frozen

    cpdef most_held(self, Member member)
    cpdef arrive(self, t, Member member, next_zone, speed_mm_s)
