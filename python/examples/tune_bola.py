"""Tunes BOLA's `gamma_p` for a 60 s buffer on synthetic 3G traces, and checks it on others."""

from statistics import fmean

import optuna

import abr_testbed

TRIALS = 30
DEFAULT_GAMMA_P = 5.0


def qoe_lin(gamma_p: float, first_seed: int) -> float:
    rows = abr_testbed.sim(
        {
            "network": {"trace": "synthetic-3g", "count": 40, "seed": first_seed},
            "abr": {"name": "bola-o", "gamma_p": gamma_p},
            "max_buffer": "60s",
        }
    )
    return fmean(row["qoe_lin"] for row in rows)


def objective(trial: optuna.Trial) -> float:
    return qoe_lin(trial.suggest_float("gamma_p", 0.5, 50, log=True), first_seed=0)


def main() -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=TRIALS)
    print("Mean qoe_lin on 40 synthetic traces that the search never saw:")
    for name, gamma_p in [("default", DEFAULT_GAMMA_P), ("tuned", study.best_params["gamma_p"])]:
        print(f"{name:8} gamma_p={gamma_p:<6.2f} {qoe_lin(gamma_p, first_seed=1000):.3f}")


if __name__ == "__main__":
    main()
