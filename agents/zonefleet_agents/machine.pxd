# The C types of machine.py.
from zonefleet_agents.run_clock cimport RunClock
from zonefleet_core.agent cimport Agent


cdef class Machine(Agent):
    cdef public object _bands, _seed, _boot, _seq, _task, _done, _cycle_ms, _unheard, _left_s
    cdef public double _news_at, _done_at, _resend_at
    cdef public bint _down
    cdef public RunClock _clock

    cpdef receive(self, now, topic, message)
    cdef _take_status(self, now, status)
