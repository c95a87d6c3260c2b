# A model and settings for each camera and light. `emdm info -c configs/cameras.yaml FILE` says which rule a file gets.

defaults:
  format: tiff
  compression: deflate
  color-space: prophoto

rules:
  # A glob on "make model", in any letter case. The illuminant is tungsten, fluorescent, daylight or shade.
  - camera: "nikon*d1"
    illuminant: tungsten
    model: best           # or the file that `emdm train` wrote, relative to this one: models/d1-tungsten.npz
    denoise: 0.5

  # Any of several cameras, in a range of kelvin: linear DNGs, for a RAW editor to go on with.
  - camera: ["canon*eos*", "sony*"]
    illuminant: [4500, 7500]
    format: dng

  # A time-lapse camera, whose frames go to a folder of their own.
  - camera: "raspberry*"
    model: fast
    format: jpeg
    color-space: srgb
    output: ~/time-lapse
