"""Denoising, of a mosaic or of a picture that has all its colours: noise rounds, and perhaps a network."""
