"""Tune a retriever with an Optuna objective of your own.

The corpus is tokenised and indexed by the first fit. Each later fit finds that index again, so a
trial costs one search, as it does under OptunaTuner.
"""

import optuna

from skrank import BM25, DirichletLM, Retriever
from skrank.datasets import load

data = load("scipy-docs")
tuning = data.queries[::2], data.relevance[::2]
held_out = data.queries[1::2], data.relevance[1::2]
retriever = Retriever(BM25(), data.corpus)


def configure(trial: optuna.trial.BaseTrial) -> Retriever:
    if trial.suggest_categorical("model", ["bm25", "lm"]) == "bm25":
        k1, b = trial.suggest_float("k1", 0.2, 8, log=True), trial.suggest_float("b", 0, 1)
        ranker = BM25(k1=k1, b=b)
    else:
        ranker = DirichletLM(mu=trial.suggest_float("mu", 10, 10_000, log=True))
    return retriever.set_params(ranker=ranker).fit()


print(f"Default BM25, held out: MAP {retriever.fit().score(*held_out):.4f}")

optuna.logging.set_verbosity(optuna.logging.ERROR)
study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(lambda trial: configure(trial).score(*tuning), n_trials=20)

print(f"Best of {len(study.trials)} trials: {study.best_params}")
print(f"On the tuning queries: MAP {study.best_value:.4f}")
print(f"Held out: MAP {configure(study.best_trial).score(*held_out):.4f}")
