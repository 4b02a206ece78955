"""A channel's noise without a simulation, for many layouts at once, and the filter on it."""

import numpy as np
from numpy.typing import ArrayLike

from biozsim.arrays import Array
from biozsim.errors import InputError
from biozsim.estimators.filters import lowpass_taps
from biozsim.instrument.coupling import THERMAL_J, Wiring, native_coupling
from biozsim.instrument.detection import adc_step_v, detected, detected_noise, quantisation_noise
from biozsim.instrument.presets import front_end
from biozsim.scenario.experiment import Scenario
from biozsim.scenario.instrument import PARAMETERS, Instrument
from biozsim.scenario.sensor import Drive
from biozsim.units import MA, MOHM

# The filter's response is known up to this many times its corner, and is nil long before.
_STOPBAND = 50
_FOUR_WIRES = Wiring((("i+", "i-"),), (("v+", "v-"),))


def noise_ohm(
    scenario: Scenario,
    base_ohm: ArrayLike,
    drive_contacts_ohm: ArrayLike,
    sense_contacts_ohm: ArrayLike,
    drive: Drive | None = None,
) -> Array:
    """The rms noise in each of a channel's real and imaginary parts, referred to the tissue.

    `base_ohm` is (...,), and the complex contact impedances at the carrier are (..., 2) each, or
    broadcast to that. `drive` gives the current and carrier, by default those of `[drive]`.

    It counts the front end's noise and quantisation, whether `[artefacts]` has them on or not,
    and `artefacts.noise_mohm`, in the band of `instrument.lowpass_hz` or else up to half the sample
    rate. Signal that contacts and cables lose raises it. With no `[instrument]` it is the thermal
    noise of the tissue and the sensing contacts, which no instrument can beat. The tissue counts
    as its base impedance alone, and a chopper as if all were at the fundamental.
    """
    instrument, drive = front_end(scenario), drive or scenario.drive
    base = abs(np.asarray(base_ohm))
    driven, sensing, _ = np.broadcast_arrays(
        drive_contacts_ohm, sense_contacts_ohm, np.zeros((*base.shape, 2))
    )
    amperes, rate_hz = drive.current_ma * MA, scenario.recording.sample_rate_hz
    taps = filter_taps(instrument, rate_hz)
    band_hz = rate_hz / 2 * (taps**2).sum()
    if instrument is None:
        rms = np.sqrt(2 * THERMAL_J * (base + sensing.real.sum(axis=-1)) * band_hz) / amperes
    else:
        contacts = np.concatenate([driven, sensing], axis=-1)
        rms = _front_end_noise(instrument, base, contacts, drive.frequency_hz, band_hz) / amperes
    return np.hypot(rms, scenario.artefacts.noise_mohm * MOHM)


def filter_taps(instrument: Instrument | None, rate_hz: float) -> Array:
    """Of the demodulator's low-pass filter at this sample rate."""
    if instrument is None or not 0 < instrument.lowpass_hz < rate_hz / 2:
        return np.ones(1)
    return lowpass_taps(instrument.lowpass_hz / rate_hz, round(2 * rate_hz / instrument.lowpass_hz))


def filter_gain(instrument: Instrument | None, frequency_hz: float) -> float:
    """Of that filter at one frequency, whatever the sample rate."""
    if instrument is None or not instrument.lowpass_hz:
        return 1.0
    rate_hz = 2 * _STOPBAND * instrument.lowpass_hz
    taps = filter_taps(instrument, rate_hz)
    lags = np.arange(len(taps)) - len(taps) // 2
    return float(taps @ np.cos(2 * np.pi * min(frequency_hz / rate_hz, 0.5) * lags))


def _front_end_noise(
    instrument: Instrument, base: Array, contacts: Array, frequency_hz: float, band_hz: float
) -> Array:
    """The rms in ohms for one ampere. `contacts` are those of the drive, then of the channel."""
    for key in PARAMETERS:
        if getattr(instrument, key):
            raise InputError(
                f"instrument.{key}: only ngspice knows the noise of one's own subcircuit. Describe "
                "it by the keys of [instrument] here, and check the chosen layout with run."
            )
    # The base impedance lies between the two plus pins and the two minus pins.
    beyond = np.array([1.0, 0.0, 1.0])
    pattern = np.outer(beyond, beyond)
    impedance = base[..., None, None] * pattern + _FOUR_WIRES.in_series(contacts)
    coupling = native_coupling(instrument, _FOUR_WIRES, 0, impedance, frequency_hz)
    slope = (coupling.gains[..., 0, :] @ beyond) * (coupling.currents @ beyond)
    power = detected_noise(instrument, [coupling.noise_v_per_rthz[..., 0]]) ** 2 * band_hz
    if instrument.demodulator == "digital":
        power = power + quantisation_noise(instrument) ** 2 * band_hz
    else:
        power = power + adc_step_v(instrument) ** 2 / 12
    return np.sqrt(power) / abs(detected(instrument, [abs(slope)]))
