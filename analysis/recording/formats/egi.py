from synchroscope.analysis.recording.formats.vendors import read_egi as read_egi
