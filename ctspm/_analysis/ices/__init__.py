"""What an ICES expert group hands in: the advice sheet, and the index rules of category 3."""
