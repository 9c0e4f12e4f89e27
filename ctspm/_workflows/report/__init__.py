"""A whole assessment, and the folder it is written to."""
