"""Regression coefficients kept in Redis from one valuation date to the next."""

from service.warm_start.fits import StoredFits
from service.warm_start.store import CoefficientStore, WarmStart

__all__ = ["CoefficientStore", "StoredFits", "WarmStart"]
