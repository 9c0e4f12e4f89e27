"""The future of a fitted stock."""
