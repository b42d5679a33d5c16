"""Histograms, entropy, autocovariance, prediction residuals and DCT coefficients."""

from trasluz.statistics.api import Statistics, average_histogram, statistics
from trasluz.statistics.distributions import Distribution
from trasluz.statistics.drawing import write_plots
from trasluz.statistics.report import Plot, figures, histogram_plot, plots, rows

__all__ = [
    "Distribution",
    "Plot",
    "Statistics",
    "average_histogram",
    "figures",
    "histogram_plot",
    "plots",
    "rows",
    "statistics",
    "write_plots",
]
