import math
from functools import cache

import pytest

from validation import false_alarms, hard_delays

NOMINAL, FAULTY = 0.05, 0.25


def stays_nominal(raises_alarm):
    """Wald's sequential test, which takes about 20 runs. It passes a rate of 25% under 1 time in 20."""
    log_odds = 0
    for seed in range(300):
        log_odds += math.log(FAULTY / NOMINAL if raises_alarm(seed) else (1 - FAULTY) / (1 - NOMINAL))
        if not math.log(0.05) < log_odds < math.log(1000):
            break
    return log_odds <= math.log(0.05)


def test_the_sequential_test_tells_the_two_rates_apart():
    assert stays_nominal(lambda seed: seed % 20 == 3)
    assert not stays_nominal(lambda seed: seed % 4 == 3)


@pytest.mark.slow
@pytest.mark.parametrize("real", [False, True], ids=["noise", "real"])
@pytest.mark.parametrize("test", [test for test in false_alarms.TESTS if test not in false_alarms.SSDE])
def test_false_alarms_stay_near_five_percent(test, real, request):
    if real:
        request.getfixturevalue("data")
    if "share of" in test:  # Each run holds many windows or pairs.
        assert false_alarms.rate(test, real, 10) <= 0.12
    else:
        assert stays_nominal(lambda seed: false_alarms.TESTS[test](false_alarms.Null(real, seed)))


@pytest.mark.parametrize("real", [pytest.param(False, marks=pytest.mark.slow), True], ids=["noise", "real"])
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case != "SSDE")) for case in false_alarms.SSDE]
)
def test_each_of_ssdes_two_tests_stays_near_five_percent(case, real, request):
    if real:
        request.getfixturevalue("data")
    events = cache(lambda seed: false_alarms.ssde_events(case, false_alarms.Null(real, seed)))
    assert stays_nominal(lambda seed: (events(seed)["score"] > events(seed).threshold).any())
    assert stays_nominal(lambda seed: (events(seed)["evidence"] > events(seed).evidence_threshold).any())


@pytest.mark.parametrize(
    "null",
    [
        pytest.param(null, marks=[pytest.mark.slow] * (not null.startswith(("Only", "Two conditions: a response"))))
        for null in hard_delays.NULLS
    ],
)
def test_realistic_data_without_delay_give_no_clear_arrows(null):
    assert stays_nominal(lambda seed: hard_delays.has_arrow(null, seed))
