"""The size below which a probability is too small to trust. ``tolerances.pxd`` gives it to the kernels."""

# A double loses digits below 2e-308. This leaves a factor of 1e8, for the terms of a sum to be smaller than
# the sum. A module that needs a wider or a narrower margin writes its threshold as a multiple of this one.
TINY = 1e-300
# Bounds count TINY for each term that they leave out. An upper end below this may be nothing but those.
UNDERFLOWS = 1e15 * TINY

# What a positive number that underflows is rounded up to, where no note can say so. Then 0 means impossible.
SMALLEST = 5e-324

# Subtracting more than this share of a probability would lose more than two of its digits.
MOST_SUBTRACTED = 0.99

# Of lengths, rates, times, customers and loads, so that sums of products of three cannot overflow.
LARGEST = 1e90
