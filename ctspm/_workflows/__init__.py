"""Whole tasks, from input files to a folder of results."""
