"""From the samples to a clean mosaic of linear light."""
