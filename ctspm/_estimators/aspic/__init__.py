"""ASPIC (Prager 1994)."""
