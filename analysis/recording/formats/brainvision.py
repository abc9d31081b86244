from synchroscope.analysis.recording.formats.vendors import read_brainvision as read_brainvision
