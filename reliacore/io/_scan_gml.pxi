# GML: keys, each followed by a number, a string in quotes, or more keys in brackets.

cdef enum:
    KEYS_KEPT = 16
    LONGEST_LIST = 100_000  # characters


@cython.final
cdef class Entries:
    """The nodes or the edges of a graph file, as a column for each key."""

    cdef dict columns
    cdef list lines
    cdef size_t most_cells
    cdef list first_keys
    cdef vector[Span] first_key_spans

    def __cinit__(self, size_t most_cells):
        self.columns, self.lines, self.most_cells, self.first_keys = {}, [], most_cells, []

    cdef str key(self, Cursor cursor, Span span):
        """Entries repeat a few keys, and comparing is quicker than making and hashing each anew."""
        cdef size_t index
        for index in range(self.first_key_spans.size()):
            if same_text(cursor, self.first_key_spans[index], cursor, span):
                return self.first_keys[index]
        cdef str key = cursor.piece(span)
        if len(self.first_keys) < KEYS_KEPT:
            self.first_keys.append(key)
            self.first_key_spans.push_back(span)
        return key

    cdef int put(self, Cursor cursor, str key, Span value, str rewritten) except -1:
        """Set an attribute of the last entry. GML writes a list by repeating its key."""
        return self.put_in(self.columns.get(key), cursor, key, value, rewritten)

    cdef int put_in(self, Cells column, Cursor cursor, str key, Span value, str rewritten) except -1:
        cdef size_t row = len(self.lines) - 1
        if column is None:
            column = self.columns[key] = Cells(cursor)
        self.check_size(cursor)
        if column.spans.size() > row:
            earlier = column.rewritten.get(row, column[row])
            if len(earlier) > LONGEST_LIST:
                raise ScanError(cursor.line, f"a list is over the limit of {<int>LONGEST_LIST:,} characters")
            rewritten = f"{earlier}; {rewritten or cursor.piece(value)}"
        column.spans.resize(row + 1)
        column.spans[row] = value
        if rewritten is not None:
            column.rewritten[row] = rewritten
        return 0

    cdef int put_once(self, Cursor cursor, str key, Span value, str rewritten) except -1:
        """`put`, unless the last entry has this attribute already. Return whether it was set."""
        cdef Cells column = self.columns.get(key)
        if column is not None and column.spans.size() == <size_t>len(self.lines):
            return False
        self.put_in(column, cursor, key, value, rewritten)
        return True

    cdef inline int check_size(self, Cursor cursor) except -1:
        if <size_t>len(self.columns) * len(self.lines) > self.most_cells:
            raise ScanError(cursor.line, f"the graph is over the limit of {self.most_cells:,} cells")
        return 0

    cdef tuple finished(self, Cursor cursor):
        cdef Cells column
        self.check_size(cursor)
        for column in self.columns.values():
            column.spans.resize(len(self.lines))
        return {key: column.settled() for key, column in self.columns.items()}, self.lines


def scan_gml(str text, Py_ssize_t deepest, size_t most_cells, unescape):
    """Return whether the graph is directed, and the columns and lines of its nodes and of its edges."""
    cdef Cursor cursor = Cursor(text)
    cdef Entries nodes = Entries(most_cells), edges = Entries(most_cells), entries = None
    cdef list path = []  # the keys of the open brackets
    cdef str key, rewritten
    cdef Span value
    cdef Py_ssize_t line, count = 0
    cdef bint in_graph = False, seen_graph = False, directed = False
    while skip_to_token(cursor):
        line = cursor.line
        count += 1
        if count % ROWS_PER_POLL == 0:
            PyErr_CheckSignals()
        if cursor.peek() == "]":
            cursor.step()
            if not path:
                raise ScanError(line, "this ] closes nothing")
            path.pop()
            if len(path) < 2:
                entries = None
            continue
        key = cursor.piece(read_word(cursor))
        skip_to_token(cursor)
        if not key or not (key[0].isalpha() or key[0] == "_") or cursor.peek() == "]" or cursor.peek() == 0:
            raise ScanError(line, f"expected a key and its value, not {key[:40] or text[cursor.position]!r}")
        if cursor.peek() == "[":
            cursor.step()
            path.append(key)
            if len(path) > deepest:
                raise ScanError(line, f"brackets are nested deeper than the limit of {deepest}")
            if len(path) == 1:
                in_graph = key.lower() == "graph"
                if in_graph and seen_graph:
                    raise ScanError(line, "a second graph starts here: keep one graph in a file")
                seen_graph |= in_graph
            elif len(path) == 2 and in_graph:
                key = key if key == "edge" else key.lower()
                entries = edges if key == "edge" else nodes if key == "node" else None
                if entries is not None:
                    entries.lines.append(line)
            continue
        rewritten = None
        if cursor.peek() == '"':
            value.start = <uint32_t>cursor.position + 1
            pass_quotes(cursor)
            value = cursor.trimmed(value.start, cursor.position - 1)
            if text.find("&", value.start, value.stop) >= 0:
                rewritten = unescape(cursor.piece(value))
        else:
            value = read_word(cursor)
        if entries is not None:
            if len(path) == 2:
                entries.put(cursor, key, value, rewritten)
            elif len(path) == 3 and path[2] == "graphics" and (key == "x" or key == "y"):
                entries.put(cursor, "graphics " + key, value, rewritten)
        elif in_graph and len(path) == 1 and key.lower() == "directed":
            if cursor.piece(value) not in ("0", "1"):
                raise ScanError(line, f"directed must be 0 or 1, not {cursor.piece(value)[:40]!r}")
            directed = cursor.piece(value) == "1"
    if path:
        raise ScanError(cursor.line, f"the file ends inside {path.pop()[:40]!r}: a ] is missing")
    if not seen_graph:
        raise ScanError(1, "there is no graph [ ... ] in this GML file")
    return directed, nodes.finished(cursor), edges.finished(cursor)


cdef bint skip_to_token(Cursor cursor) noexcept:
    """Pass over spaces and comments, and say whether anything follows."""
    while True:
        if cursor.peek() == "#":
            cursor.skip_to("\n")
        elif Py_UNICODE_ISSPACE(cursor.peek()):
            cursor.step()
        else:
            return cursor.peek() != 0


cdef inline Span read_word(Cursor cursor) noexcept:
    cdef Py_ssize_t start = cursor.position
    while not (cursor.peek() in '[]"' or ends_cell(cursor.peek(), " ")):
        cursor.position += 1
    return Span(<uint32_t>start, <uint32_t>cursor.position)
