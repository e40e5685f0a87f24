"""Work that hundreds of tests would repeat on the very same input is done once in each process."""

import shutil

import pandas as pd
from matplotlib.figure import Figure

from acq_tasks.ingest.store.days.recipe import Recipe
from acq_tasks.storage.artifacts import local_path
from acq_tasks.storage.files import file_digest


def share_built_days(patch, store):
    """Keyed by the bytes of the rows, so the same rows in another order are still built anew."""
    build, built = Recipe.build, {}

    def shared_build(recipe, folder, earlier):
        if earlier or recipe.renames or recipe.inventory:
            return build(recipe, folder, earlier)
        files = (local_path(path) for source in recipe.sources for path in source.rows)
        key = recipe.key, recipe.day, *map(file_digest, files)
        if key in built:
            return shutil.copytree(built[key], folder, dirs_exist_ok=True)
        build(recipe, folder, earlier)
        built[key] = shutil.copytree(folder, store.mktemp("day"), dirs_exist_ok=True)

    patch.setattr(Recipe, "build", shared_build)


def share_validation(patch):
    """Each suite runs once on each distinct frame with each distinct set of rules."""
    from acq_tasks.validation import checks

    validate, results = checks.validate, {}

    def shared_validate(suites):
        keys = {
            name: (repr(rules), *frame, pd.util.hash_pandas_object(frame).to_numpy().tobytes())
            for name, (frame, rules) in suites.items()
        }
        if new := {name: suites[name] for name, key in keys.items() if key not in results}:
            found = validate(new)
            results.update({keys[n]: [each for each in found if each.suite == n] for n in new})
        return [each for key in keys.values() for each in results[key]]

    patch.setattr(checks, "validate", shared_validate)


def skip_chart_layout(patch):
    """Charts are still plotted from the run's data, but not laid out as SVG."""
    patch.setattr(Figure, "savefig", lambda _, text, **__: text.write("<svg ></svg>"))
