"""Catch advice from a fit."""
