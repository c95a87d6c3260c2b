# Finished photographs, filed by month. Run it on each card as it comes: no earlier picture is lost to a reused name.
#
#     emdm convert -c configs/family-archive.yaml -r /media/card

defaults:
  preset: photo
  format: jpeg
  output: ~/Pictures/family
  name: "{date:%Y/%m}/{date:%Y-%m-%d}_{stem}"
  keep-time: true
  exclude: [rejects, "*_x.*"]
