"""spict's input lists."""
