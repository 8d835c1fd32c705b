"""Parts that every solver shares: errors, results, limits, threads and small data structures."""
