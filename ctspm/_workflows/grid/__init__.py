"""A grid of runs of one stock, pooled into one ensemble."""
