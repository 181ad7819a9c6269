# The C types of agent.py.


cdef class Agent:
    cdef public object name, subscriptions
    cdef public list outbox
    cdef public double wake_at

    cpdef receive(self, now, topic, message)
    cpdef wake(self, now)
