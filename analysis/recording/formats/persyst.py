from synchroscope.analysis.recording.formats.vendors import read_persyst as read_persyst
