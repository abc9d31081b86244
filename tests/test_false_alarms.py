import pytest
from scipy import stats

from validation import false_alarms

# Enough runs to expose a rate of 20% in the two main tests, and a gross fault in the rest.
RUNS = {"Topography, trials": 60, "SSDE": 40, "SSDE, 30 channels and 80 trials": 3}


@pytest.mark.parametrize("real", [pytest.param(False, marks=pytest.mark.slow), True], ids=["noise", "real"])
@pytest.mark.parametrize("test", false_alarms.TESTS)
def test_false_alarms_stay_near_five_percent(test, real, request):
    if real:
        request.getfixturevalue("data")
    runs = RUNS.get(test, 10)
    limit = 0.12 if "share of" in test else stats.binom.ppf(0.995, runs, 0.05) / runs
    assert false_alarms.rate(test, real, runs) <= limit
