"""A result says whether to exercise today, where that is a question."""

import pytest

from tests.requests.support import changed, valued


# By finite differences, this put's boundary is at a spot of about 33 today.
@pytest.mark.parametrize(
    ("spot", "style", "verdict"),
    [(30, "american", True), (36, "american", False), (44, "american", None), (30, "european", None)],
)
def test_a_put_is_exercised_now_only_beyond_its_boundary(spot, style, verdict):
    changes = {"market.assets.0.spot": spot, "product.exercise.style": style, "simulation.paths": 8192, "outputs": []}
    result = valued(changed("american-put", changes))
    assert result.exercise_now is verdict
    assert (result.price == 40 - spot) == bool(verdict)
