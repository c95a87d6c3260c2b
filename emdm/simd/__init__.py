"""What turns formulas on planes into vector code, by way of LLVM.

    plane.py      the arithmetic that a formula may use
    kernel.py     `@kernel`: a formula becomes a stage, which reads planes and writes new ones
    codegen.py    a stage's loop, in the instructions of vectors.py
    native.py     compiles and loads a loop, and cache.py keeps it
    stream.py     runs a chain of stages down a tile, holding only the rows that are still needed; calls.py is its loop
    pointwise.py  runs one formula straight on arrays

What no formula can say goes through numba, in jit.py. With it, convolution.py and blocks.py have a network's 3×3
filters, and weighing.py a resampler's inner sum.

Nothing here knows about demosaicing. The vectors are explicit because LLVM gives up on loops that read dozens of
planes, and because a loop with no scalar remainder rounds every pixel alike, wherever the tile's edge falls.
"""
