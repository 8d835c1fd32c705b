// Counts the memory of one call against its limit.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <new>
#if defined(__linux__)
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace reliacore {

// The start of a block that waits to be freed.
struct Discarded {
    Discarded* next;
    size_t bytes;
};

inline void free_discarded(void* first) noexcept {
    for (Discarded* block = static_cast<Discarded*>(first); block;) {
        Discarded head = *block;
#if defined(__linux__)
        // Left to `free`, the pages would go back while it holds a lock that other threads need.
        uintptr_t in_page = uintptr_t(sysconf(_SC_PAGESIZE)) - 1;
        uintptr_t start = (uintptr_t(block) + in_page) & ~in_page, end = (uintptr_t(block) + head.bytes) & ~in_page;
        if (start < end) madvise(reinterpret_cast<void*>(start), end - start, MADV_DONTNEED);
#endif
        std::free(block);
        block = head.next;
    }
}

struct Ledger {
    std::atomic<int64_t> used{0};
    std::atomic<int64_t> limit{0};
    // Looks up the real limit. That is slow, so it waits until `used` first passes a small allowance.
    int64_t (*find_limit)(void*) = nullptr;
    void* owner = nullptr;
    // Freeing gigabytes takes longer than Ctrl-C may, so in a hurry large blocks are only listed.
    std::atomic<bool> hurried{false};
    std::atomic<Discarded*> discarded{nullptr};

    ~Ledger() { free_discarded(take_discarded()); }

    void charge(int64_t bytes) {
        int64_t total = used += bytes;
        if (total > limit && total > (limit = find_limit(owner))) {
            used -= bytes;
            throw std::bad_alloc();
        }
    }
    void refund(int64_t bytes) { used -= bytes; }
    // `block` is null where its memory was handed on.
    void release(void* block, size_t bytes) noexcept {
        refund(int64_t(bytes));
        if (!block || bytes < 4096 || !hurried) return std::free(block);
        Discarded* head = new (block) Discarded{discarded, bytes};
        while (!discarded.compare_exchange_weak(head->next, head)) {
        }
    }
    void* take_discarded() noexcept { return discarded.exchange(nullptr); }
};

}  // namespace reliacore
