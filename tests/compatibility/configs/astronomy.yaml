# Frames for stacking: linear floats that keep what lies below black, in the sensor's own colours.

defaults:
  format: fits
  bits: 32
  linear: true
  color-space: camera
  white-balance: none
  hot-pixels: false       # stars look like them
