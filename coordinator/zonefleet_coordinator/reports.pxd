# The C types of reports.py.
cimport cython

from zonefleet_coordinator.fleet cimport Fleet, Member


@cython.final
cdef class Reports:
    cdef public object _scheme, _dispatch, _wrecks, _traffic, _guide, _rules
    cdef public Fleet _fleet

    cpdef take(self, t, Member member, report)
    cdef _take_condition(self, t, Member member, report)
    cdef _take_outcome(self, t, Member member, report)
    cdef tuple _take_route(self, Member member, report, wanted, last)
    cdef bint _wants_zone(self, t, Member member, report, last)
    cdef _arrive(self, t, Member member, at, speed_mm_s, wanted)
