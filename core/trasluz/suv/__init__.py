"""Standardised uptake values, by body weight, lean body mass or body surface area."""

from trasluz.suv.convert import Input, Report, report, to_suv
from trasluz.suv.uptake import KINDS, SuvError, Uptake

__all__ = ["KINDS", "Input", "Report", "SuvError", "Uptake", "report", "to_suv"]
