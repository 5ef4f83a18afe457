"""Request sources that force the paper's lower bounds, and a search for bad instances."""
