"""What turns formulas on planes into vector code, by way of numba.

    plane.py     the arithmetic that a formula may use
    kernel.py    `@kernel`: a formula becomes a stage, which reads planes and writes new ones
    codegen.py   a stage's loop, as explicit vector instructions inside a cached numba function
    stream.py    runs a chain of stages down a tile, holding only the few rows that are still needed

Apart from those, convolution.py and blocks.py have a network's 3×3 filters, and weighing.py a resampler's inner sum.

Nothing here knows about demosaicing. The vectors are explicit because LLVM gives up on loops that read dozens of
planes, and because a loop with no scalar remainder rounds every pixel alike, wherever the tile's edge falls.
"""
