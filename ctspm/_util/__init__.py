"""Errors, files, threads, processes and display. Nothing here is specific to fisheries."""
