"""The pages, tables and figures that `assess` and `compare` write."""
