"""From measurements to propagation constants, with checks of their quality."""
