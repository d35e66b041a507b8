"""Stack-ups as design tools and fabricators write them."""
