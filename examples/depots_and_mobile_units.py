"""Fixed depots with mobile units: 6 sites stay open all year, and 3 vans move to each day's demand.

The town and its calls are generated.
"""

import numpy as np

import metagreedy as mg

random = np.random.default_rng(0)
TOWN_CENTRE = np.array([48.0, 11.0])
sites = TOWN_CENTRE + random.uniform(-0.15, 0.15, (5000, 2))
districts = TOWN_CENTRE + random.uniform(-0.12, 0.12, (6, 2))


def one_day():
    """Calls from the usual districts, and from three events that are somewhere else each day."""
    events = TOWN_CENTRE + random.uniform(-0.14, 0.14, (3, 2))
    origins = np.concatenate([districts.repeat(15, axis=0), events.repeat(12, axis=0)])
    return origins + random.normal(0, 0.006, origins.shape)


past, future = [one_day() for _ in range(60)], [one_day() for _ in range(30)]
objective = mg.Proximity(sites, scale=2.0)
model = mg.fit(objective, past, k=9, core=6)
all_fixed = mg.fit(objective, past, k=9, method="greedy-train")

print("Depots:", sites[model.core].round(3).tolist())
print("Vans tomorrow:", sites[model.personalize(future[0]).personal].round(3).tolist())
for name, selections in {
    "9 depots": all_fixed.personalize_batch(future),
    "6 depots and 3 vans": model.personalize_batch(future),
    "9 vans": [mg.maximize(objective, day, 9) for day in future],
}.items():
    print(f"Mean value with {name}: {np.mean([chosen.value for chosen in selections]):.1f}")
