# Going past the limit raises MemoryError, like a failed allocation. `Budget` turns both into LimitError.
from libc.stdint cimport int64_t
from libcpp cimport bool as cpp_bool
from libcpp.atomic cimport atomic


cdef extern from "ledger.hpp" namespace "reliacore" nogil:
    cdef cppclass Ledger:
        atomic[int64_t] used
        atomic[int64_t] limit
        int64_t (*find_limit)(void*) noexcept nogil
        void* owner
        atomic[cpp_bool] hurried
        void charge(int64_t size) except +  # for memory that no Buffer holds
        void refund(int64_t size) noexcept
        void* take_discarded() noexcept

    void free_discarded(void* first) noexcept


cdef extern from "buffer.hpp" namespace "reliacore" nogil:
    # Plain data, not initialised, freed with its owner. It must not outlive the ledger.
    cdef cppclass Buffer[T]:
        T* data
        size_t size
        size_t capacity
        void reserve(Ledger* ledger, size_t capacity) except +  # exactly this much
        void resize(Ledger* ledger, size_t size) except +  # grows geometrically
        void push(Ledger* ledger, T item) except +
        void swap(Buffer[T]& other) noexcept
        void release() noexcept
