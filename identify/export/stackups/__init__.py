"""A stack-up's own file, with the identified materials written into it."""
