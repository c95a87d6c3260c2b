# Pictures for looking at: JPEGs, with the noise removed at high ISO.
#
#     emdm convert -c configs/everyday.yaml -r originals -o pictures
#
# Copy it to ./emdm.yaml or ~/.config/emdm/emdm.yaml, and -c is not needed.

defaults:                 # any long option of `emdm convert`
  format: jpeg
  quality: 92
  exposure: 0.7           # cameras leave about this much room below white

rules:                    # the first rule whose conditions all hold wins, and a flag beats it
  - iso: [3200, 409600]
    denoise: 1
    hot-pixels: true
  - iso: [800, 3199]
    denoise: 0.5
