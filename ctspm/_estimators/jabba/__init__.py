"""JABBA (Winker et al. 2018) and JABBA-Select."""
