# The C types of virtual.py.
cimport cython

from zonefleet_core.agent cimport Agent


cdef class VirtualHost:
    cdef public object now, _order, _mail
    cdef public bint bus_up
    cdef public dict agents, _due, _readers, _exact
    cdef public list _timers, _wild

    @cython.locals(agent=Agent, touched=list, outbox=list)
    cpdef run(self, until)
