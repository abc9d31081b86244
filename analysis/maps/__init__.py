"""Measures over time and frequency, their tests, and contrasts between conditions.

Every map is made in five steps. `over_trials`, `over_time`, `modes` and the maps in `contrasts` each call them in
this order, and no step calls back:

1. plan: `planning` settles the frequencies and the times, and `costs` announces what they will take.
2. filter: `phase` gives complex coefficients, one frequency at a time.
3. measure: `measuring` applies the equations of `measures` to the coefficients, and to their surrogates.
4. test: `assembling.Maps.test` compares the two.
5. assemble: `assembling.Maps.dataset` corrects the p-values for the whole map, and labels the result.
"""
