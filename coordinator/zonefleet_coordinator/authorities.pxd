# The C types of authorities.py.
cimport cython

from zonefleet_coordinator.fleet cimport Member


@cython.final
cdef class Authorities:
    cdef public object _scheme, _send, _scenario, _run, _token, resend_at
    cdef public dict _duties, unconfirmed
    cdef public set unheard
    cdef bint _tells_queues

    cpdef answer(self, Member member, pong, refused=*)
    cpdef tell(self, now, Member member, pong=*)
    cpdef confirmed(self, Member member, ack)
    cdef _expect(self, now, Member member, seq)
