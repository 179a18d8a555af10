"""A request's swaption quotes as the engine's."""

import engine
from service.schemas.swaption_matrix import SwaptionVolatilities


def to_swaption_volatilities(matrix: SwaptionVolatilities) -> engine.SwaptionVolatilities:
    stated = tuple(engine.QuotedSwaption(each.expiry, each.tenor) for each in matrix.swaptions or ()) or None
    terms, values = (tuple(matrix.expiries), tuple(matrix.tenors)), tuple(map(tuple, matrix.values))
    return engine.SwaptionVolatilities(*terms, values, swaptions=stated, index=matrix.index)
