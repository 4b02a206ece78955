"""The binary formats of recorders and archives, each through its field's library."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from biozsim.errors import InputError, warn
from biozsim.io.columns import named_signal
from biozsim.io.limits import check_samples
from biozsim.io.tables import unique_names
from biozsim.io.text import decode
from biozsim.recording import Signal


def read_acq(path: Path) -> dict[str, Signal]:
    import bioread

    # bioread swallows an error in the headers, and gives None.
    if (headers := bioread.read_headers(str(path))) is None:
        raise InputError(f"{path} is not an AcqKnowledge file, or its headers are damaged")
    check_samples(sum(channel.point_count for channel in headers.channels), path)
    channels = bioread.read(str(path)).channels
    return _signals((c.name, c.data, c.samples_per_second, c.units) for c in channels)


def read_edf(path: Path) -> dict[str, Signal]:
    import edfio

    def text(field: str) -> str:
        """The standard asks for ASCII, but a recorder's Ω or µ comes in any encoding."""
        return decode(field.replace("\0", " ").encode("latin-1"), path)

    is_bdf = path.suffix.lower() == ".bdf"
    check_samples(path.stat().st_size / (3 if is_bdf else 2), path)
    # edfio only warns of a file that is cut short, or of a signal that it cannot scale.
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        # `is_continuous` compares the records' times exactly, and recorders round them.
        if "+D" in edf.reserved and not edf.is_continuous:
            raise InputError(
                f"{path} is a discontinuous EDF+ file. Export each stretch on its own."
            )
        signals = _signals(
            (text(s.label), s.data, s.sampling_frequency, text(s.physical_dimension))
            for s in edf.signals
        )
    for note in notes:
        if note.category is UserWarning:
            warn(f"{path}: {note.message}")
    return signals


def read_wfdb(path: Path) -> dict[str, Signal]:
    import wfdb

    # An absolute path keeps the library from taking the name for an address.
    name = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(name)
    # The library drops every other character, so that µV would be read as V.
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        if not line.startswith(b"#") and not b"".join(line.split()[2:3]).isascii():
            raise InputError(f"{path}, line {number}: a unit must be ASCII, such as uV or mOhm")
    frame = sum(getattr(header, "samps_per_frame", None) or [header.n_sig])
    check_samples((header.sig_len or 0) * frame, path)
    record = wfdb.rdrecord(name, smooth_frames=False)
    if not record.n_sig:
        return {}
    rates = [record.fs * count for count in record.samps_per_frame]
    return _signals(zip(record.sig_name, record.e_p_signal, rates, record.units, strict=True))


def _signals(channels: Iterable[tuple[str | None, Any, float, str | None]]) -> dict[str, Signal]:
    rows = list(channels)
    names = unique_names(name or "" for name, *_ in rows)
    return {
        name: named_signal(name, values, rate_hz, unit=(unit or "").strip())
        for name, (_, values, rate_hz, unit) in zip(names, rows, strict=True)
    }
