# Numbering of names. A dict waits for memory several times a name; this table asks for it a batch ahead.

cdef enum:
    BATCH = 32

cdef struct Slot:
    uint32_t code
    node_t number  # plus 1, so that 0 is a free slot
    Span name  # in the characters of the distinct names, which lie close together

cdef struct Name:
    PyObject* source  # a Cursor
    Span span
    uint32_t code


def number_ends(Cells known not None, Cells tails not None, Cells heads not None):
    """Number the `known` names, then the ends link by link, and return the names and the (2, links) ends."""
    cdef list names = []
    cdef vector[Slot] slots
    cdef vector[Py_UCS4] characters = vector[Py_UCS4](1)
    cdef Name batch[BATCH]
    cdef Py_ssize_t start, index, end, size, skipped = len(known), total = skipped + 2 * len(tails)
    cdef uint64_t seed = int.from_bytes(os.urandom(8), "little")  # so that no file can aim at one slot
    cdef uint32_t position
    cdef Slot* slot
    cdef Cells cells
    if len(tails) != len(heads):
        raise ValueError("every link needs two ends")
    numbers = np.empty((2, len(tails)), dtype=np.int32)
    cdef node_t[:, ::1] ends = numbers
    slots.resize(4 * BATCH)
    for start in range(0, total, <Py_ssize_t>BATCH):
        if start % ROWS_PER_POLL == 0:
            PyErr_CheckSignals()
        if 2 * (len(names) + BATCH) > <Py_ssize_t>slots.size():
            grow(slots)
        size = min(<Py_ssize_t>BATCH, total - start)
        for index in range(size):
            end = start + index - skipped
            cells = known if end < 0 else heads if end & 1 else tails
            batch[index] = hashed(cells.source, cells.spans[start + index if end < 0 else end >> 1], seed)
            prefetch(&slots[batch[index].code & (slots.size() - 1)])
        for index in range(size):
            prefetch(characters.data() + slots[batch[index].code & (slots.size() - 1)].name.start)
        for index in range(size):
            slot = find_slot(slots, characters.data(), batch[index])
            if not slot.number:
                names.append((<Cursor>batch[index].source).piece(batch[index].span))
                slot.code, slot.number = batch[index].code, <node_t>len(names)
                slot.name.start = <uint32_t>characters.size()
                for position in range(batch[index].span.start, batch[index].span.stop):
                    characters.push_back((<Cursor>batch[index].source).at(position))
                slot.name.stop = <uint32_t>characters.size()
            end = start + index - skipped
            if end >= 0:
                ends[end & 1, end >> 1] = slot.number - 1
    return names, numbers


def pair_up(list names, const node_t[:, ::1] ends):
    """Return the links as a tuple of pairs of `names`, which are text, numbers, or tuples of those."""
    cdef Py_ssize_t link, side, count = ends.shape[1]
    cdef vector[PyObject*] objects
    for name in names:
        objects.push_back(<PyObject*>name)
    cdef tuple pairs = PyTuple_New(count)
    # These tuples can be in no cycle. Left to the collector, they would be walked again and again.
    if count:
        PyObject_GC_UnTrack(<void*>pairs)
    for link in range(count):
        if link % ROWS_PER_POLL == 0:
            PyErr_CheckSignals()
        pair = PyTuple_New(2)
        PyObject_GC_UnTrack(<void*>pair)
        for side in range(2):
            name = <object>objects.at(ends[side, link])
            Py_INCREF(name)
            PyTuple_SET_ITEM(pair, side, name)
            if link + 2 * BATCH < count:
                prefetch(objects.data() + ends[side, link + 2 * BATCH])
                prefetch(objects.at(ends[side, link + BATCH]))
        Py_INCREF(pair)
        PyTuple_SET_ITEM(pairs, link, pair)
    return pairs


cdef inline Name hashed(Cursor source, Span span, uint64_t code) noexcept:
    cdef uint32_t position
    for position in range(span.start, span.stop):
        code = (code ^ (code >> 29) ^ <uint32_t>source.at(position)) * 0x9E3779B97F4A7C15ULL
    return Name(<PyObject*>source, span, <uint32_t>(code >> 32))


cdef inline Slot* find_slot(vector[Slot]& slots, const Py_UCS4* characters, Name name) noexcept:
    """The slot that holds `name`, or the free one in which it belongs."""
    cdef size_t mask = slots.size() - 1, place = name.code & mask
    cdef uint32_t index, length = name.span.stop - name.span.start
    cdef Slot* slot = &slots[place]
    while slot.number:
        if slot.code == name.code and slot.name.stop - slot.name.start == length:
            for index in range(length):
                if characters[slot.name.start + index] != (<Cursor>name.source).at(name.span.start + index):
                    break
            else:
                break
        place = (place + 1) & mask
        slot = &slots[place]
    return slot


cdef int grow(vector[Slot]& slots) except -1:
    cdef vector[Slot] larger
    larger.resize(2 * slots.size())
    cdef size_t index, place, mask = larger.size() - 1
    for index in range(slots.size()):
        if slots[index].number:
            place = slots[index].code & mask
            while larger[place].number:
                place = (place + 1) & mask
            larger[place] = slots[index]
    slots.swap(larger)
    return 0
