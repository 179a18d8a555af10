"""Regression coefficients kept in Redis from one valuation date to the next."""

from service.warm_start.store import CoefficientStore, WarmStart

__all__ = ["CoefficientStore", "WarmStart"]
