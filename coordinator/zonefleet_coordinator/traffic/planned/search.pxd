# The C types of search.py.
cimport cython

from zonefleet_coordinator.traffic.planned.moves cimport Move, under_way_at
from zonefleet_core.site.shortest cimport Heap, Times

cdef double _GREED, _HOMEWARD_GREED


@cython.final
@cython.no_gc
@cython.freelist(1024)
cdef class Gap:
    cdef double opens, closes
    cdef Gap later
    cdef long long number


@cython.final
cdef class Gaps:
    cdef list _users, _swept, _stood
    cdef str _vehicle
    cdef set _first
    cdef dict _chains
    cdef long long _made

    cdef Gap of(self, long long area, long long other)
    cpdef list listed(self, long long area, long long other)
    @cython.locals(users=list, move=Move, start=double)
    cdef void _leave_out(self, Gap head, tuple areas, bint are_places)
    cdef void _cut(self, Gap before, double start, double end)
    @cython.locals(gap=Gap)
    cdef Gap _gap(self, double opens, double closes, Gap later)


@cython.final
@cython.trashcan(True)  # A long way would otherwise be freed by deep recursion.
cdef class Label:
    cdef readonly object link
    cdef readonly double free_until
    cdef double ready_at, start, end, dwell_s, to_go_s, there_at
    cdef Label parent
    cdef bint is_beaten

    @cython.locals(label=Label)
    cpdef list moves(self, str vehicle)


@cython.locals(label=Label)
cdef Label _label(link, double ready_at, double free_until, Label parent)


@cython.final
cdef class Search:
    cdef object _schedule, distances
    cdef str _vehicle
    cdef Gaps gaps
    cdef double _horizon
    cdef set reserves
    cdef long long _steps
    cdef dict _opens_at, _homeward

    @cython.locals(left_s=Times, frontier=Heap, label=Label, onward=Label)
    cpdef Label to_haven(self, Label origin, havens, known, distances)
    cdef double _free_for_good_at(self, steps)
    cdef list expand(self, Label label, dict best, set barred, distances)
    @cython.locals(extra_s=double, drive_s=double, index=int, rival=Label, to_beat=double)
    cdef void _try_link(self, Label label, link, dict best, list found)
    @cython.locals(start=double, clear_s=double, drive_s=double)
    cdef Label _way_into(self, Label label, link, Gap gap)


@cython.final
cdef class WaysToStop:
    cdef Search _search
    cdef double _dwell_s, _by, _greed
    cdef Times _left_s
    cdef list _openings, _labels
    cdef long long _patience
    cdef dict _best
    cdef Heap _frontier

    @cython.locals(label=Label, onward=Label)
    cpdef Label next(self)
    @cython.locals(opens=double, closes=double)
    cdef void _consider(self, Label label)
    cdef void _push(self, Label label, int number)
