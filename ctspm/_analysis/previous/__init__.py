"""This year's assessment against the previous one."""
