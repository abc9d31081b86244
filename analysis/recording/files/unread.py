"""Formats that are known but not read, and how to get a recording out of each."""

from pathlib import Path

from synchroscope.analysis.errors import InputError


def _export(program: str) -> str:
    return f"Export it as EDF or EDF+ from {program}."


_CONVERT = "Convert it to NWB, for example with NeuroConv, or to EDF."
_SAVE_AS_FIF = "Open it with MNE-Python, and save it as FIF."
# Suffixes, what such a file is, and the remedy.
_UNREAD = [
    (".erd .ent .stc .snc .etc .vtc", "part of a Natus (XLTEK) study", _export("NeuroWorks or SleepWorks")),
    (".e", "in Nicolet's closed .e format", _export("NicoletOne")),
    (".sdy .slp", "part of a Compumedics ProFusion study", _export("ProFusion")),
    (".ezdata .ezdataindex .arc .flex", "a Cadwell recording", _export("Cadwell Arc")),
    (".sig .sts", "a Stellate Harmonie recording", _export("Harmonie")),
    (".vwr", "a Micromed viewer file", _export("SystemPlus or Brain Quick")),
    (".mwf", "an MFER recording", _export("the program that recorded it")),
    (".dcm", "a DICOM file", _export("the program that recorded the EEG")),
    (".ebm", "an Embla recording", _export("RemLogic")),
    (".ndf", "a Nox recording", _export("Noxturnal")),
    (".besa .foc", "a BESA file", _export("BESA Research")),
    (".medd", "a MED session", "Convert it to MEF3 or EDF."),
    (".mef", "a MEF 2 channel", "Convert it to MEF3 or EDF."),
    (".nedf .easy", "a Neuroelectrics recording", _export("NIC")),
    (".acq", "a BIOPAC recording", _export("AcqKnowledge")),
    (".adicht", "a LabChart recording", _export("LabChart")),
    (".smr .smrx", "a Spike2 recording", _CONVERT),
    (".plx .pl2", "a Plexon recording", _CONVERT),
    (".rhd .rhs", "an Intan recording", _CONVERT),
    (".oebin .continuous", "an Open Ephys recording", _CONVERT),
    (".tsq .tev .sev", "a TDT recording", _CONVERT),
    (".nf1 .nf2 .nf3 .nf6", "a Ripple NFx recording", "Open the .ns2 or .ns5 file instead, or convert it to EDF."),
    (".nrd", "a Neuralynx raw data file", "Play it back in Cheetah or Pegasus to get .ncs files."),
    (".meg4 .res4", "part of a CTF MEG recording", _SAVE_AS_FIF),
    (".sqd .con", "a KIT MEG recording", _SAVE_AS_FIF),
    (".hdf5 .h5", "an HDF5 file of unknown layout, as g.tec writes", "Export it as EDF, NWB or a MAT matrix."),
]
_BY_SUFFIX = {suffix: (what, remedy) for suffixes, what, remedy in _UNREAD for suffix in suffixes.split()}
NATUS_SUFFIXES = tuple(_UNREAD[0][0].split())


def refusal(path: Path) -> InputError | None:
    if not (known := _BY_SUFFIX.get(path.suffix.lower())):
        return None
    return InputError(f"{path.name} is {known[0]}, which Synchroscope does not read. {known[1]}")
