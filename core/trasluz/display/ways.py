"""Ways to put a pixel on the canvas. In the last four the canvas gives the structure."""

OVER, ADD, HSV, HSL, IHS, TINT = range(6)
#: How much of the structure the brightest tint covers.
TINT_COVER = 0.68
