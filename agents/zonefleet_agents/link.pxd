# The C types of link.py. The numbers of the protocol stay Python's, so that none can overflow.
cimport cython

from zonefleet_core.agent cimport Agent

cdef double _LEAST_RESEND_S


cdef class Link(Agent):
    cdef public object taken, placement, most_held, order, then, halt, layout, start_refused
    cdef public object at, done, settled, next, meter, finishing, failed, error, charge_permille
    cdef public object start_at, start_deg, start_after, start_legs, former_run, loaded, came_from
    cdef public object placement_number, _topic, _boot, _seq, _unanswered_seq, _backoff
    cdef public object _rtt_ms, _round_trips, _rtts_ms, _mean_ms
    cdef public list legs, marks
    cdef public bint claim, turned, backwards, against, blocked, manual, charging, broken
    cdef public bint owes_breakdown, stays_here
    cdef public double report_at, round_trip_s, _heartbeat_s, _heard_at, _spread_ms

    cpdef granted(self, double now, leg, double waited_s)
    cpdef tuple whereabouts(self, double now)
    cpdef bint take(self, double now, authority)
    cpdef arrive(self)
    cpdef report(self, double now, bint urgent=*)
    cpdef repeat(self, double now)
    cpdef _send(self, double now, bint ping)
    cpdef _keep(self, authority)
    cpdef _take_answer(self, double now, authority)
    cpdef _take_legs(self, double now, authority)
    cpdef double _resend_s(self)


cdef _marks_of(authority, index)
cdef _stamp(double now)
