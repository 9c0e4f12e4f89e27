"""Showing whether a fit can be trusted."""
