"""Lines by layer: a stack-up and a layer's name become the ordinary keys of a board file."""
