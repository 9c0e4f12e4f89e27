"""ASPIC's input files."""

from ctspm._io.aspic.reader import read_aspic
from ctspm._io.aspic.writer import write_aspic

__all__ = ["read_aspic", "write_aspic"]
