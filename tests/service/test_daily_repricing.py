"""The service's main job: one request under one key, sent over HTTP on each day of a trade's life."""

import uuid
from datetime import date, timedelta

from validation.oracles import black_scholes as oracles

FIRST_DAY, MATURITY = date(2026, 12, 21), date(2027, 9, 17)


def test_the_manuals_put_is_right_and_warm_on_each_of_sixty_days(service):
    product = {"type": "option", "option_type": "put", "strike": 45, "maturity": str(MATURITY)}
    request = {"instrument_key": f"daily/{uuid.uuid4()}", "product": product | {"exercise": {"style": "american"}}}
    warm_days = held = 0
    for day in (FIRST_DAY + timedelta(days=count) for count in range(61)):
        market = {"valuation_date": str(day), "rate": 0.05, "assets": [{"spot": 43, "volatility": 0.25}]}
        result = service.client.post("/price", json=request | {"market": market}).json()
        expected, (low, high) = (
            oracles.american(-1, 43, 45, 0.05, 0, 0.25, (MATURITY - day).days),
            result["confidence_interval"],
        )
        assert abs(result["price"] - expected) < 0.0006
        assert result["standard_error"] < 0.00015
        assert high - low > 2 * result["bias_estimate"] > 0
        assert not result["warnings"]
        warm_days, held = warm_days + result["warm_start"]["used"], held + (low <= expected <= high)
    assert warm_days >= 55
    assert held >= 55
