"""One error for a file that cannot be read or written, whichever library tried."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from biozsim.errors import BiozsimError, InputError


@contextmanager
def reading(path: Path, failure: str = "cannot be read") -> Iterator[None]:
    """Each library has its own errors for a damaged file, and documents few of them."""
    try:
        yield
    except (BiozsimError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror and error.filename:
            raise InputError(f"{error.filename}: {error.strerror}") from error
        cause = str(error).strip() or type(error).__name__
        raise InputError(f"{path} {failure}: {cause}") from error


@contextmanager
def writing(place: str | Path) -> Iterator[None]:
    """The system's own error for a full disk does not say which."""
    try:
        yield
    except OSError as error:
        raise BiozsimError(f"cannot write to {place}: {error.strerror or error}") from error
