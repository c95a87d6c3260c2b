"""Local tone mapping: a gain for each pixel, by its place and its brightness. It comes before the tone curve.

grid.py         the bilateral grid that holds such gains, and applies them
corrections.py  the grid for --lift-shadows, --lower-highlights and --contrast
gain_table.py   the grid for a DNG's ProfileGainTableMap
"""
