// A growable array that owns its memory and charges it to a budget.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <utility>
#if defined(__linux__)
#include <sys/mman.h>
#endif

#include "ledger.hpp"

namespace reliacore {

// For plain data only: items are moved with realloc and never initialised.
template <class T>
struct Buffer {
    T* data = nullptr;
    size_t size = 0;
    size_t capacity = 0;
    Ledger* ledger = nullptr;

    Buffer() = default;
    Buffer(const Buffer&) = delete;
    Buffer(Buffer&& other) noexcept { swap(other); }
    ~Buffer() { release(); }

    void swap(Buffer& other) noexcept {
        std::swap(data, other.data);
        std::swap(size, other.size);
        std::swap(capacity, other.capacity);
        std::swap(ledger, other.ledger);
    }
    void release() noexcept {
        if (ledger) ledger->release(data, capacity * sizeof(T));
        data = nullptr;
        size = capacity = 0;
    }
    void reserve(Ledger* account, size_t wanted) {
        if (wanted > capacity) reallocate(account, wanted);
    }
    void resize(Ledger* account, size_t wanted) {
        if (wanted > capacity) reallocate(account, std::max(wanted, capacity + capacity / 2));
        size = wanted;
    }
    void push(Ledger* account, T item) {
        resize(account, size + 1);
        data[size - 1] = item;
    }

private:
    void reallocate(Ledger* account, size_t wanted) {
        if (wanted > size_t(PTRDIFF_MAX) / 2 / sizeof(T)) throw std::bad_alloc();
        if (!ledger) ledger = account;
        int64_t extra = int64_t((wanted - capacity) * sizeof(T));
        ledger->charge(extra);
        void* grown = std::realloc(static_cast<void*>(data), wanted * sizeof(T));
        if (!grown) {
            ledger->refund(extra);
            throw std::bad_alloc();
        }
        data = static_cast<T*>(grown);
        capacity = wanted;
#if defined(MADV_HUGEPAGE)
        // Large tables are read at random, where huge pages save most address translations.
        if (wanted * sizeof(T) >= (size_t(4) << 20)) {
            uintptr_t start = uintptr_t(grown) & ~uintptr_t(4095);
            madvise(reinterpret_cast<void*>(start), uintptr_t(grown) - start + wanted * sizeof(T), MADV_HUGEPAGE);
        }
#endif
    }
};

}  // namespace reliacore
