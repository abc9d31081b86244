from synchroscope.analysis.recording.formats.vendors import read_neuroscan as read_neuroscan
