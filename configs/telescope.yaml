# A night's lights, calibrated and ready for stacking.
#
#     emdm convert -c configs/telescope.yaml lights --dark darks --flat flats -o calibrated
#
# In a copy of your own, `dark:` and `flat:` can name the frames, and rules can pick a dark for each ISO.

defaults:
  format: fits
  bits: 32                # floats, which keep what lies below black
  linear: true
  color-space: camera
  white-balance: none
  lens: none              # a stacker aligns the frames, and one resampling is enough
  hot-pixels: false       # stars look like them
