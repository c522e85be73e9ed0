"""Passages for a query: 6 passages that together answer all parts of a question.

A question is a few vectors, one per part. Taking the passages nearest to the whole question gives several
near copies; `Embedding` gives each part its own. A learned shortlist then makes most picks without a look at
the whole collection. The vectors are generated; real ones come from any embedding model.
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


passages = near(random.integers(0, 300, 10_000))
past, future = [one_question() for _ in range(60)], [one_question() for _ in range(30)]
objective = mg.Embedding(passages)
model = mg.fit(objective, past, k=6, core=4, method="shortlist", shortlist=80)

chosen = model.personalize(future[0])
print("From the shortlist:", chosen.shared.tolist(), "From the whole collection:", chosen.personal.tolist())
for name, values in {
    "the nearest passages": [objective.value(q, np.argsort(passages @ q.sum(axis=0))[-6:]) for q in future],
    "a shortlist and 2 free picks": [chosen.value for chosen in model.personalize_batch(future)],
    "6 free picks": [mg.maximize(objective, question, 6).value for question in future],
}.items():
    print(f"Mean value with {name}: {np.mean(values):.2f}")
