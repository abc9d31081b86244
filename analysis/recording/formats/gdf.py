from synchroscope.analysis.recording.formats.vendors import read_gdf as read_gdf
