"""Save one fit of each model, with its numbers, for every later release to be tested on.

Run `python -m tests.storage.make_kept_files` after raising the format's version. A released version's folder is
never made again.
"""

import json
import sys
from pathlib import Path

import numpy as np

from geospps.storage import migrations, registry
from tests.storage import models

KEPT = Path(__file__).parent / "kept"


def layout():
    """The fields of each of our classes, as files name them."""
    return {tag: sorted(registry.field_names(tag)) for tag in registry.CLASSES}


def numbers(name, fit):
    """Stored estimates, and results that need the rest of what was stored."""
    found = {"predict": fit.predict(models.PLACES), "predict_se": fit.predict_se(models.PLACES)}
    if name == "density":
        found |= {"bandwidth": fit.bandwidth, "at_points": fit.at_points()[:5]}
    elif name == "scenario":
        found["change"] = fit.change()
    else:
        found |= {"params": fit.params, "conf_int": fit.conf_int()}
    if name in ("intensity", "semiparametric"):
        found |= {
            "poisson_errors": fit.with_variance("poisson").bse,
            "years": fit.pattern.points["year"].iloc[:5],
        }
    if name in ("intensity", "tiled", "semiparametric"):
        found["scenario"] = fit.scenario({"wet": "wet - 0.5"}).predict(models.PLACES)
    if name == "semiparametric":
        found |= {
            "curve": fit.nuisance_curve()["intensity"].iloc[:5],
            "blocks": fit.variance.blocks["events"],
        }
    if name in ("areal", "random_effects"):
        found |= {
            "baseline": fit.baseline.iloc[:5],
            "new_areas": fit.predict(models.town().iloc[:5].assign(poverty=0.5)),
        }
    if name == "kriging":
        found |= {"llf": fit.llf, "scores": fit.scores(), "change": fit.predict_correction(models.PLACES)}
    return {key: np.asarray(values, dtype=float).ravel().tolist() for key, values in found.items()}


def main():
    folder = KEPT / f"format_{migrations.VERSION}"
    if folder.exists():
        sys.exit(f"{folder} exists. Raise VERSION in geospps/storage/migrations.py and add a step there.")
    expected = {}
    for name in models.MAKERS:
        fit = models.fitted(name)
        expected[name] = {"notes": fit.notes, "numbers": numbers(name, fit)}
    for name in models.MAKERS:
        models.fitted(name).save(folder / f"{name}.geospps")
    for stem, content in {"expected": expected, "layout": layout()}.items():
        (folder / f"{stem}.json").write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
