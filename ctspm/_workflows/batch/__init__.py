"""Many fits in one run."""
