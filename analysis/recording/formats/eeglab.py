from synchroscope.analysis.recording.formats.vendors import read_eeglab as read_eeglab
