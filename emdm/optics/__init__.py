"""From a mosaic to the light that the lens was given."""
