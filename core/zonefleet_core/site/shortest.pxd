# The C types of shortest.py.
cimport cython


@cython.final
cdef class Heap:
    cdef readonly int size
    cdef double[::1] _keys, _ties
    cdef int[::1] _items

    @cython.locals(at=int)
    cpdef void push(self, double key, double tie, int item)
    @cython.locals(first=int, at=int, last=int, child=int, other=int, item=int)
    cpdef int pop(self) noexcept
    @cython.locals(size=int, at=int)
    cpdef list clear(self)
    cdef inline bint _is_before(self, double key, double tie, int item, int at) noexcept
    cdef inline int _pull(self, int at, int source) noexcept
    cdef void _grow(self)


@cython.final
cdef class Arcs:
    cdef int[::1] firsts, sources
    cdef double[::1] costs_s
    cdef double usual_s


@cython.final
cdef class Times:
    cdef Arcs _arcs
    cdef double[::1] _times_s, _found_s
    cdef int[::1] _nodes
    cdef int _size
    cdef double _settled_s

    cdef double at(self, int node) except? -1
    cdef int _checked(self, int node) except -1
    @cython.locals(at=int, kept=int, node=int, arc=int, source=int, arcs=Arcs, limit_s=double)
    cdef void _settle_band(self)
    cdef inline void _reach(self, int node, double time_s)
    cdef void _grow(self)
