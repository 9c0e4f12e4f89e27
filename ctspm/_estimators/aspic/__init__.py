"""ASPIC's production model (Prager 1994)."""
