"""Plain words for the labels of the usual atlases. A label is given without its side."""

import re

WHITE_MATTER = "white matter"

# Desikan-Killiany; the DKT atlas uses a subset of these.
_DESIKAN = {
    "bankssts": "banks of the superior temporal sulcus",
    "caudalanteriorcingulate": "caudal anterior cingulate",
    "caudalmiddlefrontal": "caudal middle frontal gyrus",
    "entorhinal": "entorhinal cortex",
    "frontalpole": "frontal pole",
    "fusiform": "fusiform gyrus",
    "inferiorparietal": "inferior parietal lobule",
    "inferiortemporal": "inferior temporal gyrus",
    "isthmuscingulate": "isthmus of the cingulate",
    "lateraloccipital": "lateral occipital cortex",
    "lateralorbitofrontal": "lateral orbitofrontal cortex",
    "lingual": "lingual gyrus",
    "medialorbitofrontal": "medial orbitofrontal cortex",
    "middletemporal": "middle temporal gyrus",
    "paracentral": "paracentral lobule",
    "parahippocampal": "parahippocampal gyrus",
    "parsopercularis": "pars opercularis",
    "parsorbitalis": "pars orbitalis",
    "parstriangularis": "pars triangularis",
    "pericalcarine": "pericalcarine cortex",
    "postcentral": "postcentral gyrus",
    "posteriorcingulate": "posterior cingulate",
    "precentral": "precentral gyrus",
    "rostralanteriorcingulate": "rostral anterior cingulate",
    "rostralmiddlefrontal": "rostral middle frontal gyrus",
    "superiorfrontal": "superior frontal gyrus",
    "superiorparietal": "superior parietal lobule",
    "superiortemporal": "superior temporal gyrus",
    "supramarginal": "supramarginal gyrus",
    "temporalpole": "temporal pole",
    "transversetemporal": "Heschl's gyrus",
}
# In the order of the atlas's own numbers, from 1.
DESTRIEUX = {
    "G_and_S_frontomargin": "frontomarginal cortex",
    "G_and_S_occipital_inf": "inferior occipital cortex",
    "G_and_S_paracentral": "paracentral lobule",
    "G_and_S_subcentral": "central operculum",
    "G_and_S_transv_frontopol": "frontal pole",
    "G_and_S_cingul-Ant": "anterior cingulate",
    "G_and_S_cingul-Mid-Ant": "anterior midcingulate",
    "G_and_S_cingul-Mid-Post": "posterior midcingulate",
    "G_cingul-Post-dorsal": "dorsal posterior cingulate",
    "G_cingul-Post-ventral": "ventral posterior cingulate",
    "G_cuneus": "cuneus",
    "G_front_inf-Opercular": "pars opercularis",
    "G_front_inf-Orbital": "pars orbitalis",
    "G_front_inf-Triangul": "pars triangularis",
    "G_front_middle": "middle frontal gyrus",
    "G_front_sup": "superior frontal gyrus",
    "G_Ins_lg_and_S_cent_ins": "long insular gyri",
    "G_insular_short": "short insular gyri",
    "G_occipital_middle": "middle occipital gyrus",
    "G_occipital_sup": "superior occipital gyrus",
    "G_oc-temp_lat-fusifor": "fusiform gyrus",
    "G_oc-temp_med-Lingual": "lingual gyrus",
    "G_oc-temp_med-Parahip": "parahippocampal gyrus",
    "G_orbital": "orbital gyri",
    "G_pariet_inf-Angular": "angular gyrus",
    "G_pariet_inf-Supramar": "supramarginal gyrus",
    "G_parietal_sup": "superior parietal lobule",
    "G_postcentral": "postcentral gyrus",
    "G_precentral": "precentral gyrus",
    "G_precuneus": "precuneus",
    "G_rectus": "gyrus rectus",
    "G_subcallosal": "subcallosal gyrus",
    "G_temp_sup-G_T_transv": "Heschl's gyrus",
    "G_temp_sup-Lateral": "superior temporal gyrus",
    "G_temp_sup-Plan_polar": "planum polare",
    "G_temp_sup-Plan_tempo": "planum temporale",
    "G_temporal_inf": "inferior temporal gyrus",
    "G_temporal_middle": "middle temporal gyrus",
    "Lat_Fis-ant-Horizont": "horizontal ramus of the Sylvian fissure",
    "Lat_Fis-ant-Vertical": "vertical ramus of the Sylvian fissure",
    "Lat_Fis-post": "posterior Sylvian fissure",
    "Pole_occipital": "occipital pole",
    "Pole_temporal": "temporal pole",
    "S_calcarine": "calcarine sulcus",
    "S_central": "central sulcus",
    "S_cingul-Marginalis": "marginal cingulate sulcus",
    "S_circular_insula_ant": "anterior circular sulcus of the insula",
    "S_circular_insula_inf": "inferior circular sulcus of the insula",
    "S_circular_insula_sup": "superior circular sulcus of the insula",
    "S_collat_transv_ant": "anterior transverse collateral sulcus",
    "S_collat_transv_post": "posterior transverse collateral sulcus",
    "S_front_inf": "inferior frontal sulcus",
    "S_front_middle": "middle frontal sulcus",
    "S_front_sup": "superior frontal sulcus",
    "S_interm_prim-Jensen": "sulcus of Jensen",
    "S_intrapariet_and_P_trans": "intraparietal sulcus",
    "S_oc_middle_and_Lunatus": "middle occipital sulcus",
    "S_oc_sup_and_transversal": "superior occipital sulcus",
    "S_occipital_ant": "anterior occipital sulcus",
    "S_oc-temp_lat": "lateral occipitotemporal sulcus",
    "S_oc-temp_med_and_Lingual": "collateral sulcus",
    "S_orbital_lateral": "lateral orbital sulcus",
    "S_orbital_med-olfact": "olfactory sulcus",
    "S_orbital-H_Shaped": "orbital sulci",
    "S_parieto_occipital": "parieto-occipital sulcus",
    "S_pericallosal": "pericallosal sulcus",
    "S_postcentral": "postcentral sulcus",
    "S_precentral-inf-part": "inferior precentral sulcus",
    "S_precentral-sup-part": "superior precentral sulcus",
    "S_suborbital": "suborbital sulcus",
    "S_subparietal": "subparietal sulcus",
    "S_temporal_inf": "inferior temporal sulcus",
    "S_temporal_sup": "superior temporal sulcus",
    "S_temporal_transverse": "transverse temporal sulcus",
}
_ASEG = {
    "Accumbens-area": "nucleus accumbens",
    "Brain-Stem": "brainstem",
    "Caudate": "caudate nucleus",
    "Cerebellum-Cortex": "cerebellum",
    "Cerebral-Cortex": "cortex",
    "Inf-Lat-Vent": "temporal horn of the ventricle",
    "Thalamus-Proper": "thalamus",
    "VentralDC": "ventral diencephalon",
    "non-WM-hypointensities": "grey matter",
    "3rd-Ventricle": "third ventricle",
    "4th-Ventricle": "fourth ventricle",
}
_AAL = {
    "Angular": "angular gyrus",
    "Calcarine": "pericalcarine cortex",
    "Cingulum_Ant": "anterior cingulate",
    "Cingulum_Mid": "midcingulate",
    "Cingulum_Post": "posterior cingulate",
    "Frontal_Inf_Oper": "pars opercularis",
    "Frontal_Inf_Orb": "pars orbitalis",
    "Frontal_Inf_Tri": "pars triangularis",
    "Frontal_Med_Orb": "medial orbitofrontal cortex",
    "Frontal_Mid": "middle frontal gyrus",
    "Frontal_Mid_Orb": "orbital middle frontal gyrus",
    "Frontal_Sup": "superior frontal gyrus",
    "Frontal_Sup_Medial": "medial superior frontal gyrus",
    "Frontal_Sup_Orb": "orbital superior frontal gyrus",
    "Heschl": "Heschl's gyrus",
    "Occipital_Inf": "inferior occipital gyrus",
    "Occipital_Mid": "middle occipital gyrus",
    "Occipital_Sup": "superior occipital gyrus",
    "Parietal_Inf": "inferior parietal lobule",
    "Parietal_Sup": "superior parietal lobule",
    "Rectus": "gyrus rectus",
    "Rolandic_Oper": "central operculum",
    "Supp_Motor_Area": "supplementary motor area",
    "Temporal_Inf": "inferior temporal gyrus",
    "Temporal_Mid": "middle temporal gyrus",
    "Temporal_Pole_Mid": "middle temporal pole",
    "Temporal_Pole_Sup": "superior temporal pole",
    "Temporal_Sup": "superior temporal gyrus",
}
# Only those that mean one thing.
_SHORT_FORMS = {
    **dict.fromkeys(("HC", "HPC", "hip", "hipp", "hippo"), "hippocampus"),
    **dict.fromkeys(("amy", "amyg"), "amygdala"),
    **dict.fromkeys(("GM", "grey", "gray", "gray matter"), "grey matter"),
    "ACC": "anterior cingulate",
    "CSF": "cerebrospinal fluid",
    "IFG": "inferior frontal gyrus",
    "ITG": "inferior temporal gyrus",
    "MFG": "middle frontal gyrus",
    "MTG": "middle temporal gyrus",
    "OFC": "orbitofrontal cortex",
    "PCC": "posterior cingulate",
    "PHG": "parahippocampal gyrus",
    "SFG": "superior frontal gyrus",
    "SMA": "supplementary motor area",
    "STG": "superior temporal gyrus",
    "STN": "subthalamic nucleus",
    "STS": "superior temporal sulcus",
}
_AS_THEY_ARE = ("amygdala", "hippocampus", "insula", "pallidum", "putamen", "thalamus", "lateral ventricle")
_OUTSIDE = ("out", "outside", "outside brain", "out of brain", "outside the brain", "extracerebral")
OUTSIDE = "outside the brain"
# These say where a contact is not, or too little to be called a region.
NOT_REGIONS = frozenset(
    {WHITE_MATTER, OUTSIDE, "cerebrospinal fluid", "choroid plexus", "vessel", "ventricle", "lateral ventricle"}
    | {"temporal horn of the ventricle", "third ventricle", "fourth ventricle"}
)


def _key(label: str) -> str:
    """What the spellings of a label share: versions of FreeSurfer write "G_and_S", "G&S" or "G_S"."""
    return "".join(word for word in re.findall(r"[^\W_]+", label.lower()) if word != "and")


_LABELLED = {**_DESIKAN, **DESTRIEUX, **_ASEG, **_AAL, **_SHORT_FORMS, **dict.fromkeys(_OUTSIDE, OUTSIDE)}
_WORDS = {_key(words): words for words in (*_LABELLED.values(), *_AS_THEY_ARE, *NOT_REGIONS)} | {
    _key(label): words for label, words in _LABELLED.items()
}


def atlas_words(label: str) -> str | None:
    """None if no atlas here has the label."""
    return _WORDS.get(_key(label))
