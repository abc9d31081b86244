from synchroscope.analysis.recording.formats.vendors import read_nicolet as read_nicolet
