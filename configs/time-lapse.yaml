# Frames for a video. Whatever is fitted to each frame would flicker, so the look and the white balance are fixed.
#
#     emdm convert -c configs/time-lapse.yaml originals -o frames
#     ffmpeg -pattern_type glob -i 'frames/*.jpg' film.mp4

defaults:
  format: jpeg
  resize: 3840x2160
  name: "{date:%Y%m%d-%H%M%S}_{stem}"   # in order, even where the camera's counter starts again
  model: fast
  look: standard
  white-balance: 2,1,1.5  # put here the gains that `emdm info` shows for one frame
  lens: auto
  hot-pixels: true
