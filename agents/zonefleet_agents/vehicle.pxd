# The C types of vehicle.py.
cimport cython

from zonefleet_agents.link cimport Link
from zonefleet_core.site.motion cimport Motion


cdef class Vehicle(Link):
    cdef public Motion motion
    cdef public object battery, _navigator, _goal, _stop_mm, _span_mm, _loads, _removed_in
    cdef public list _ends, _stretches
    cdef public bint _asks_early, _held_token, _takes_many, _goes_by_then, _backs_away
    cdef public bint _towed, _broken_by_fault, _jammed
    cdef public double _arrive_at, _ask_at, _finish_at, _settle_at, _finishing_at, _settled_at
    cdef public double _asked_at, _finished_at, _claim_forgotten_at, _halted_at

    cpdef receive(self, now, topic, message)
    cpdef wake(self, now)
    cpdef tuple whereabouts(self, double now)
    cpdef granted(self, double now, leg, double waited_s)
    cpdef _take_authority(self, double now, authority)
    cpdef _append(self, leg, marks)
    cpdef _drive(self, double now)
    cpdef bint _awaits_order(self)
    cpdef _schedule(self)
    @cython.locals(wake_at=double)
    cpdef _act(self, double now, bint urgent, bint tell)
    cpdef _needed_since(self, double now)


cdef bint _is_routine(before, told)
cpdef bint _is_pick_or_drop(order)
