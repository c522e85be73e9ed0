"""Passages for a query: 6 that are relevant and do not repeat each other.

The passages nearest to a query are often near copies. For a query that is one vector, `rerank` picks a varied
few from what the search found. For a question that comes as several vectors, one per part, `Embedding` gives
each part its own passage. The vectors are generated; real ones come from any embedding model.
"""

import numpy as np

import metagreedy as mg

random = np.random.default_rng(0)
topics = random.normal(size=(300, 48))
popularity = 1 / np.arange(1, 301) ** 1.2


def near(topic_numbers):
    vectors = topics[topic_numbers] + random.normal(0, 0.4, (len(topic_numbers), 48))
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def one_question():
    return near(random.choice(300, 6, replace=False, p=popularity / popularity.sum()))


topic_of = random.integers(0, 300, 10_000)
passages = near(topic_of)

# One vector on three topics, the first of them most. The search finds 100 candidates, and rerank keeps 6.
query = [0.42, 0.3, 0.28] @ near([0, 1, 2])
relevance = passages @ (query / np.linalg.norm(query))
found = np.argsort(-relevance)[:100]
print("Topics of the nearest passages:", topic_of[found[:6]].tolist())
for rule in ("dpp", "mmr"):
    chosen = mg.rerank(passages[found], relevance[found], 6, rule=rule)
    print(f"Topics after {rule}:", topic_of[found[chosen.items]].tolist())

# Questions in 6 parts. A learned shortlist makes most picks without a look at the whole collection.
past, future = [one_question() for _ in range(60)], [one_question() for _ in range(30)]
objective = mg.Embedding(passages)
model = mg.fit(objective, past, k=6, core=4, method="shortlist", shortlist=80)
for name, values in {
    "the nearest passages": [objective.value(q, np.argsort(passages @ q.sum(axis=0))[-6:]) for q in future],
    "a shortlist and 2 free picks": [chosen.value for chosen in model.personalize_batch(future)],
    "6 free picks": [mg.maximize(objective, question, 6).value for question in future],
}.items():
    print(f"Mean value with {name}: {np.mean(values):.2f}")
