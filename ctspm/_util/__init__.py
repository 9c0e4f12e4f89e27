"""Errors, files, threads, processes and display. Nothing here knows about fish."""
