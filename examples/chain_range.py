"""A chain-wide range with local products: each shop stocks the same 24 products, and 6 of its own.

A product meets a customer's need with some chance, and a task is how many of a shop's customers have each
need. The products and shops are generated.
"""

import numpy as np

import metagreedy as mg

random = np.random.default_rng(0)
PRODUCTS, NEEDS = 800, 150
chances = random.uniform(0.3, 0.9, (PRODUCTS, NEEDS)) * (random.random((PRODUCTS, NEEDS)) < 0.015)
common_needs = 400 / np.arange(1, NEEDS + 1)


def one_shop():
    """The needs that people have everywhere, and a few that are strong in this neighbourhood."""
    demand = common_needs.copy()
    demand[random.choice(NEEDS, 8, replace=False)] += 80
    return random.poisson(demand)


shops, new_shops = [one_shop() for _ in range(30)], [one_shop() for _ in range(20)]
objective = mg.Coverage(chances, ids=[f"product-{number}" for number in range(PRODUCTS)])
model = mg.fit(objective, shops, k=30, core=24)
one_range = mg.fit(objective, shops, k=30, method="greedy-train")

print("Chain-wide:", [objective.ids[item] for item in model.core])
print("Local to one new shop:", [objective.ids[item] for item in model.personalize(new_shops[0]).personal])
for name, selections in {
    "one range everywhere": one_range.personalize_batch(new_shops),
    "24 shared and 6 local products": model.personalize_batch(new_shops),
    "a range of its own per shop": [mg.maximize(objective, shop, 30) for shop in new_shops],
}.items():
    print(f"Mean value with {name}: {np.mean([chosen.value for chosen in selections]):.0f} customers served")
