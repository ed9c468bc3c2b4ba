"""Where a self-test's bias comes from: python benchmarks/bias.py MODEL [--fixed-recruits]

Each replicate's truth is fitted four ways, so that the differences between them are paired. Data
with no error show the pull of the recruitment penalty alone.
"""

import argparse

import numpy as np

import mfcl_torch as mt

QUANTITIES = ("sb_recent", "sb_sbf0", "msy", "f_fmsy")
SIZE_FORMS = ("multinomial", "robust_normal")


def with_size_form(model, form):
    settings = model.spec.model_dump()
    for term in settings["likelihood"]:
        if term["form"] in SIZE_FORMS:
            kept = {key: term[key] for key in ("samples", "fisheries", "divisor")}
            term.clear()
            term |= {"form": form, **kept}
    return mt.Assessment(settings, model.tables)


def values(fit):
    return np.array([fit.quantities[name]["estimate"] for name in QUANTITIES])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("model")
    parser.add_argument("--fixed-recruits", action="store_true")
    parser.add_argument("--replicates", type=int, default=200)
    given = parser.parse_args()
    base, errors = mt.fit(mt.load(given.model), hessian=False), {}
    for replicate in range(1, given.replicates + 1):
        redraw = () if given.fixed_recruits else "recruitment"
        made = mt.simulate(base, seed=1, replicate=replicate, redraw=redraw)
        truth = values(mt.evaluate(made.truth))
        for form in SIZE_FORMS:
            for data, model in (("no error", made.truth), ("with error", made)):
                fit = mt.fit(with_size_form(model, form), hessian=False, growth_search=False)
                errors.setdefault(f"{form}, {data}", []).append(values(fit) / truth - 1)
    errors["robust_normal less multinomial"] = np.subtract(
        errors["robust_normal, with error"], errors["multinomial, with error"]
    )
    print(f"{'per cent (se)':32}", *(f"{name:>12}" for name in QUANTITIES))
    for name, found in errors.items():
        mean, se = 100 * np.mean(found, 0), 100 * np.std(found, 0) / np.sqrt(len(found))
        print(f"{name:32}", *(f"{m:+6.1f} ({s:.1f})" for m, s in zip(mean, se, strict=True)))


if __name__ == "__main__":
    main()
