"""FITS headers: their cards, and the world coordinates in them."""
