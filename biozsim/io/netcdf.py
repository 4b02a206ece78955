"""Our own `.nc` layout of a recording. Other variables may share the file, and are ignored."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

from biozsim.errors import InputError
from biozsim.io.limits import check_samples
from biozsim.recording import Kind, Recording, Signal

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1

Layout = tuple[dict[str, Any], dict[str, Any], dict[str, Any]]
"""Variables and coordinates, each as (dimension, values, attributes), and the attributes."""


def recording_to_dataset(recording: Recording) -> "xr.Dataset":
    """Real variables on `time_s`; signals with another clock get `time_2_s` and so on.

    A complex impedance `c` becomes `c_re_ohm` and `c_im_ohm`. The attribute `channel` marks a
    variable as measured. Save with `to_netcdf(path, engine="h5netcdf")`.
    """
    import xarray as xr

    return xr.Dataset(*recording_layout(recording))


def recording_layout(recording: Recording) -> Layout:
    clocks: dict[tuple[float, float, int], str] = {}
    coordinates: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for name, signal in recording.signals.items():
        clock = (signal.rate_hz, signal.start_s, len(signal.values))
        if clock not in clocks:
            clocks[clock] = f"time_{len(clocks) + 1}_s" if clocks else "time_s"
            attributes = {"rate_hz": float(signal.rate_hz), "start_s": float(signal.start_s)}
            coordinates[clocks[clock]] = (clocks[clock], signal.time_s, attributes)
        parts = {"": signal.values}
        if signal.values.dtype.kind == "c":
            parts = {"re": signal.values.real, "im": signal.values.imag}
        for part, values in parts.items():
            unit = signal.unit.lower().replace("/", "_per_")
            words = [name, part, "" if not part and name.lower().endswith(unit) else unit]
            # HDF5 takes a slash for a group.
            variable = "_".join(filter(None, words)).replace("/", "_")
            while variable in variables or variable.startswith("time_"):
                variable = f"channel_{variable}"
            marks = {"channel": name, "kind": signal.kind, "units": signal.unit}
            variables[variable] = (clocks[clock], values, marks | ({"part": part} if part else {}))
    return variables, coordinates, {"format": FORMAT}


def netcdf_bytes(
    variables: dict[str, Any], coordinates: dict[str, Any], attributes: dict[str, Any]
) -> bytes:
    """A layout as a file, without xarray, which takes a second to import Dask.

    It is built in memory, since HDF5 does not fail cleanly on a full disk.
    """
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs.update(attributes)
        file.dimensions = {name: len(values) for name, (_, values, _) in coordinates.items()}
        for name, (dimension, values, marks) in (coordinates | variables).items():
            file.create_variable(name, (dimension,), data=values).attrs.update(marks)
    return buffer.getvalue()


def recording_from_dataset(dataset: "xr.Dataset") -> Recording:
    """The measured variables of a dataset that `recording_to_dataset` began."""
    source = dataset.encoding.get("source", "the dataset")
    version = dataset.attrs.get("format")
    measured = [item for item in dataset.data_vars.values() if "channel" in item.attrs]
    if str(version).isdigit() and int(str(version)) > FORMAT:
        raise InputError(
            f"{source} has format {version}, and this biozsim reads format {FORMAT}. Upgrade it."
        )
    if str(version) != str(FORMAT) or not measured:
        raise InputError(f"{source} is not a recording that biozsim wrote")
    check_samples(sum(item.size for item in measured), source)
    signals: dict[str, Signal] = {}
    for item in measured:
        name, kind = str(item.attrs["channel"]), item.attrs["kind"]
        values = item.to_numpy() * {"re": 1 + 0j, "im": 1j}.get(item.attrs.get("part", ""), 1)
        if name in signals:
            values = values + signals[name].values
        time = dataset[item.dims[0]]
        rate_hz = float(time.attrs["rate_hz"])
        # The times themselves count, so that a user's slice of the dataset reads rightly.
        start_s = float(time[0]) if time.size else float(time.attrs["start_s"])
        if time.size > 1:
            rate_hz /= max(round(float(time[1] - time[0]) * rate_hz), 1)
        if time.size and abs((float(time[-1]) - start_s) * rate_hz - (time.size - 1)) > 0.5:
            raise InputError(
                f"{source}: the times of {name!r} are not evenly spaced. Keep a gap as NaN."
            )
        kind = cast(Kind, kind) if kind in get_args(Kind) else "other"
        signals[name] = Signal(values, rate_hz, start_s, kind, str(item.attrs.get("units", "")))
    return Recording(signals)


def read_netcdf(path: Path) -> dict[str, Signal]:
    import xarray as xr

    with xr.open_dataset(
        path, engine="h5netcdf", decode_times=False, decode_timedelta=False
    ) as dataset:
        return dict(recording_from_dataset(dataset).signals)
