# Headerless 12-bit dumps from one sensor. With a pattern given, a folder scan takes bare mosaics too.

defaults:
  size: 1920x1080
  pattern: BGGR
  black: 200
  white: 4095
  model: fast
  format: png
