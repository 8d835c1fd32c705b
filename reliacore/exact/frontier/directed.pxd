include "_entry_points.pxi"
