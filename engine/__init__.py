"""Iterative American Monte Carlo (Herrera and Paulot 2014). These names, and `engine.extend`'s, are the public ones."""

from engine.base.errors import Cancelled, ClusterError, CoefficientsError, InputError, MemoryLimitError, WorkLimitError
from engine.base.estimates import Estimate, Iteration, Progress
from engine.base.settings import Regression, Run, Simulation, Weights
from engine.calibration.market import CalibratedMarket, calibrate
from engine.coefficients import Coefficients
from engine.counterparty.netting_set import Collateral, Counterparty, Funding, Trade
from engine.counterparty.profile import estimate_exposure_seconds, exposure
from engine.interfaces.flow_report import CashFlow, CashFlows, LegFlows
from engine.market.assets import Asset, Dividend
from engine.market.credit import Credit
from engine.market.currencies import Correlated, Fx
from engine.market.curves import Curve, ForwardCurve, VolatilityCurve
from engine.market.delta_surface import DeltaSurface
from engine.market.indices import Index
from engine.market.quoted_curves import CdsSpreads, Future, QuotedCurve
from engine.market.schedules import Count, Periods, Recurring
from engine.market.surface import VolatilitySurface
from engine.market.swaption_matrix import QuotedSwaption, SwaptionVolatilities
from engine.models.black_scholes import BlackScholes
from engine.models.heston import Heston
from engine.models.hull_white import HullWhite, PiecewiseVolatility, SecondFactor
from engine.models.hybrid import Currency, Hybrid
from engine.models.local_volatility import LocalVolatility
from engine.models.mean_reverting import MeanReverting
from engine.pricing import estimate_seconds, price
from engine.products.barrier import Barrier
from engine.products.bond import Bond
from engine.products.callable_note import Autocall, CallableNote, Coupon, IssuerCall, KnockIn
from engine.products.cap import Cap, Floor, Fra
from engine.products.cash_flows import Period
from engine.products.currencies.terms import FxReset
from engine.products.leg import Leg
from engine.products.option import American, Average, Bermudan, European, Option, Underlying
from engine.products.redemptions import Redemption
from engine.products.script.product import Script
from engine.products.script.terms import ScriptEvent
from engine.products.swap import Cancel, LegSwap, Payment, Swap
from engine.products.swap_rate import SwapRate
from engine.products.swaption import Swaption
from engine.products.swing import Limits, Swing
from engine.products.window import Window
from engine.results import (
    Bounds,
    Calibration,
    CurrencyGreeks,
    CvaCurrencyGreeks,
    CvaGreeks,
    ExerciseProfile,
    ExposureResult,
    FittedPart,
    FittedQuote,
    Greeks,
    PillarRho,
    PriceResult,
    QuoteRisk,
    TradeFit,
    TradeShare,
)
from engine.startup import compile_kernels, kernels_are_cached

__version__ = "1.2.0"

__all__ = [
    "American",
    "Asset",
    "Autocall",
    "Average",
    "Barrier",
    "Bermudan",
    "BlackScholes",
    "Bond",
    "Bounds",
    "CalibratedMarket",
    "Calibration",
    "CallableNote",
    "Cancel",
    "Cancelled",
    "Cap",
    "CashFlow",
    "CashFlows",
    "CdsSpreads",
    "ClusterError",
    "Coefficients",
    "CoefficientsError",
    "Collateral",
    "Correlated",
    "Count",
    "Counterparty",
    "Coupon",
    "Credit",
    "Currency",
    "CurrencyGreeks",
    "Curve",
    "CvaCurrencyGreeks",
    "CvaGreeks",
    "DeltaSurface",
    "Dividend",
    "Estimate",
    "European",
    "ExerciseProfile",
    "ExposureResult",
    "FittedPart",
    "FittedQuote",
    "Floor",
    "ForwardCurve",
    "Fra",
    "Funding",
    "Future",
    "Fx",
    "FxReset",
    "Greeks",
    "Heston",
    "HullWhite",
    "Hybrid",
    "Index",
    "InputError",
    "IssuerCall",
    "Iteration",
    "KnockIn",
    "Leg",
    "LegFlows",
    "LegSwap",
    "Limits",
    "LocalVolatility",
    "MeanReverting",
    "MemoryLimitError",
    "Option",
    "Payment",
    "Period",
    "Periods",
    "PiecewiseVolatility",
    "PillarRho",
    "PriceResult",
    "Progress",
    "QuoteRisk",
    "QuotedCurve",
    "QuotedSwaption",
    "Recurring",
    "Redemption",
    "Regression",
    "Run",
    "Script",
    "ScriptEvent",
    "SecondFactor",
    "Simulation",
    "Swap",
    "SwapRate",
    "Swaption",
    "SwaptionVolatilities",
    "Swing",
    "Trade",
    "TradeFit",
    "TradeShare",
    "Underlying",
    "VolatilityCurve",
    "VolatilitySurface",
    "Weights",
    "Window",
    "WorkLimitError",
    "__version__",
    "calibrate",
    "compile_kernels",
    "estimate_exposure_seconds",
    "estimate_seconds",
    "exposure",
    "kernels_are_cached",
    "price",
]
