"""Two chores that Spark does around every Python task, each longer than a small task itself.

The user's own jobs run in the same workers, so what spares a chore here must not change those.
"""

import gc
import itertools
import sys
import zipimport
from typing import Any

_FULL_COLLECTION_TASKS = 16
_INTERPRETERS_OWN = 1000  # Python 3.12 keeps a few hundred objects frozen itself
_tasks = itertools.count(1)


def shorten_next_collection() -> None:
    """Spark collects garbage after each task, which walks all of numba: a tenth of a second.

    What exists before the task is set aside until that collection ends, and no longer. Every so
    often nothing is set aside, so that older garbage goes too.
    """
    if next(_tasks) % _FULL_COLLECTION_TASKS and gc.get_freeze_count() < _INTERPRETERS_OWN:
        gc.freeze()
        gc.callbacks.append(_unfreeze)


def _unfreeze(phase: str, info: dict[str, Any]) -> None:
    if phase == "stop" and info["generation"] == 2:
        gc.callbacks.remove(_unfreeze)
        gc.unfreeze()


def forget_zip_importers() -> None:
    """Spark 3.5 and 4.0 invalidate import caches before each task.

    Every cached importer of pyspark.zip then reads the archive's directory again. Python makes
    another importer when an import needs one, so dropping them loses only what Spark would discard.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]
