# The public interface, by topic. analysis/reference_pages.py reads the headings.
# isort: skip_file

# Scenarios and simulation
from .scenario.loading import load as load
from .scenario.experiment import Scenario as Scenario
from .studies.simulate import simulate as simulate
from .result import Result as Result
from .studies.run import run as run
from .studies.result_file import read_result as read_result
from .studies.spectrum import spectrum as spectrum
from .studies.netlist import write_netlist as write_netlist
from .studies.carrier import simulate_carrier as simulate_carrier
from .studies.verify import verify as verify
from .studies.start import write_scenario as write_scenario
from .studies.start import doctor as doctor

# Fields, layouts and datasets
from .studies.field.solved import solve_field as solve_field
from .studies.field.solved import Field as Field
from .studies.field.job import write_field as write_field
from .studies.field.voltages import node_voltages as node_voltages
from .studies.sweep.job import sweep as sweep
from .studies.sweep.placing import sweep_scenario as sweep_scenario
from .studies.search.job import optimize as optimize
from .studies.dataset.job import make_dataset as make_dataset
from .studies.dataset.loader import open_dataset as open_dataset
from .studies.dataset.export import export_dataset as export_dataset

# The virtual person
from .studies.validation.job import validate as validate
from .studies.population import draw_subject as draw_subject
from .studies.virtual_person import VirtualPerson as VirtualPerson

# Recordings and beats
from .recording import Recording as Recording
from .recording import Signal as Signal
from .io.readers import read_recording as read_recording
from .io.readers import read_signal as read_signal
from .studies.analysis.job import analyze as analyze
from .estimators.demodulation import demodulate as demodulate
from .estimators.demodulation import calibrate_impedance as calibrate_impedance
from .estimators.beats import find_beats as find_beats
from .estimators.breathing import breathing_rate as breathing_rate
from .estimators.transit import transit_time as transit_time
from .estimators.ecg import arrival_time as arrival_time
from .estimators.ptt import ptt_features as ptt_features
from .estimators.ptt import fit_ptt as fit_ptt

# Compliance and blood pressure
from .estimators.pulse_table import pulse_table as pulse_table
from .estimators.compliance import beat_compliance as beat_compliance
from .estimators.compliance import compliance_index as compliance_index
from .estimators.compliance import normalisation_factor as normalisation_factor
from .estimators.compliance import cuff_curves as cuff_curves
from .estimators.compliance import wave_speed_compliance as wave_speed_compliance
from .estimators.compliance import nyboer_volume as nyboer_volume
from .studies.calibration.job import calibrate as calibrate
from .estimators.calibration import calibrate_pressure as calibrate_pressure
from .io.calibration import save_calibration as save_calibration
from .io.calibration import load_calibration as load_calibration
from .estimators.pressure import estimate_pressure as estimate_pressure
from .estimators.pressure import pressure_waveform as pressure_waveform
from .estimators.streaming import PressureStream as PressureStream
from .estimators.accuracy import pressure_accuracy as pressure_accuracy

# Doppler and Windkessel
from .studies.windkessel.job import analyze_windkessel as analyze_windkessel
from .io.media import read_audio as read_audio
from .io.media import read_frames as read_frames
from .estimators.doppler import doppler_frequency as doppler_frequency
from .estimators.doppler import doppler_velocity as doppler_velocity
from .estimators.doppler import volume_flow as volume_flow
from .estimators.lumen import lumen_area as lumen_area
from .estimators.vascular_impedance import vascular_impedance as vascular_impedance
from .estimators.windkessel import fit_windkessel as fit_windkessel
from .estimators.windkessel import solve_windkessel as solve_windkessel

# Errors
from .errors import InputError as InputError
from .errors import BiozsimError as BiozsimError
from .errors import BiozsimWarning as BiozsimWarning

__version__: str
