"""Finding out whether Spark's tasks can use a store themselves, without the JVM.

Settings cannot tell: the credentials may be Hadoop's alone, and a name may lead pyarrow to another
store. So before a folder or an input is used, one job tries it. Its tasks must read what the driver
reads there, and the driver must find what they write.
"""

import pickle
import uuid
from collections.abc import Callable, Sequence
from functools import partial

from ncluster.engine.sharing import mark_of
from ncluster.redaction import without_secrets
from ncluster.storage.location import Location

Trial = Callable[[], str]  # says what went wrong, or nothing


class Reach:
    """`in_tasks` runs a trial once on each core. `tell` gets a sentence on each failure."""

    def __init__(self, in_tasks: Callable[[Trial], list[str]], tell: Callable[[str], None]) -> None:
        self._in_tasks, self._tell = in_tasks, tell
        self._verdicts: dict[str, bool] = {}  # by URI

    def writes_in(self, folder: Location) -> bool:
        """A local path counts without a trial, as every task checks that it sees it."""
        if folder.is_local:
            return True
        for tried, verdict in self._verdicts.items():
            if f"{folder.uri}/".startswith(f"{tried}/"):
                return verdict
        obstacle = folder.address.obstacle or self._try_folder(folder)
        if obstacle:
            self._tell(
                f"what is written in {folder.parent} passes through Spark's JVM, which is slower, "
                f"as Python tasks cannot use that folder: {obstacle}"
            )
        return self._verdicts.setdefault(folder.uri, not obstacle)

    def reads(self, files: Sequence[Location]) -> bool:
        """Tries the first and the last of those in a store."""
        stored = [file for file in files if not file.is_local]
        if not stored:
            return True
        first = stored[0]
        if first.uri not in self._verdicts:
            obstacles = (file.address.obstacle for file in stored)
            obstacle = next(filter(None, obstacles), "") or self._try([first, *stored[1:][-1:]])
            if obstacle:
                self._tell(
                    f"{first} is read through Spark's JVM, which is slower, as Python tasks "
                    f"cannot read it: {obstacle}"
                )
            self._verdicts[first.uri] = not obstacle
        return self._verdicts[first.uri]

    def _try_folder(self, folder: Location) -> str:
        file = folder / f"_trial-{uuid.uuid4().hex}" / "driver"
        file.write(uuid.uuid4().bytes)
        try:
            obstacle = self._try([file], answer=True)
            if not obstacle and len(file.parent.files()) == 1:
                obstacle = "the driver does not find what they wrote"
        finally:
            file.parent.remove()
        return obstacle

    def _try(self, files: list[Location], answer: bool = False) -> str:
        marks = [_mark(file) for file in files]
        try:
            failures = self._in_tasks(partial(_compare, pickle.dumps(files), marks, answer))
        except Exception as error:  # a native library, such as libhdfs, may end the worker
            failures = [_first_line(error)]
        return next(filter(None, failures), "")


def _compare(files: bytes, marks: list[tuple[int, ...]], answer: bool) -> str:
    """In a task. The files come pickled, since unpickling opens the store, which may fail."""
    try:
        for file, mark in zip(pickle.loads(files), marks, strict=True):
            if _mark(file) != mark:
                return f"they see another version of {file}"
            if answer:
                (file.parent / uuid.uuid4().hex).write(b"task")
    except Exception as error:  # each store's library has errors of its own
        return _first_line(error)
    return ""


def _mark(file: Location) -> tuple[int, ...]:
    with file.open() as stream:
        return mark_of(stream)


def _first_line(error: Exception) -> str:
    return without_secrets(f"{type(error).__name__}: {error}").partition("\n")[0]
