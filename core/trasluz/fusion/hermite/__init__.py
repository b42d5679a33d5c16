"""The discrete Hermite transform and fusion with it.

`transform` and `plain` compute every coefficient and are easy to check. `fast` gives the same
result from the kernels in `analysis`, `decision`, `synthesis` and `steered`. `shrinkage`
denoises one image, with the kernels in `excess`.
"""
