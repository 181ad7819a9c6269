# The C types of coordinator.py.
cimport cython

from zonefleet_coordinator.authorities cimport Authorities
from zonefleet_coordinator.fleet cimport Fleet, Member
from zonefleet_coordinator.reports cimport Reports
from zonefleet_core.agent cimport Agent


cdef class Coordinator(Agent):
    cdef public object site, journal, instance, run, rival, scheme, traffic, dispatch
    cdef public object refusals, _wrecks, _control_room, _operations, _watchdog
    cdef public object _sessions, _strangers, _jobs_total, _relayed, _network_log, _resumption
    cdef public object _ticks, _tick_at, _rivals
    cdef public Fleet fleet
    cdef public Authorities _authorities
    cdef public Reports _reports
    cdef dict __dict__  # So that a benchmark can time `receive` and `wake`.

    cpdef receive(self, now, topic, message)
    @cython.locals(member=Member, authorities=Authorities)
    cdef _take_report(self, now, topic, report)
    @cython.locals(member=Member)
    cdef Member _sender(self, now, t, topic, report)
    cdef _flush(self, now, Member asker=*, ping=*, refused=*)
