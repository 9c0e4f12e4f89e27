"""The objective function, and the search for its best optimum."""
