"""Oaknin's "A statistical learning approach to color demosaicing", as published and under its own names.

`toy` is section II, the problem in one dimension. `solver` and the modules that it calls are sections III and IV.
docs/method.md says which function is which equation.
"""
