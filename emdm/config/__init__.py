"""What the user asks for: `policy` joins flags and a config `file`, by the table of `options`, into a `recipe`."""
