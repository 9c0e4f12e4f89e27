"""JABBA-Select (Winker et al. 2020)."""
