import csv
import json
import re
from itertools import combinations, product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import synchroscope as sy
from builders import SCALP, edf_bytes, epochs_of, noise, raw_of, reproduce, write_edf
from synchroscope.analysis.compute.simd.small_matrices import eigenvalues
from synchroscope.analysis.simulate.subjects import simulated_subject
from synchroscope.analysis.stats.ranks import rank_test
from synchroscope.analysis.stats.roc import area_under_curve
from synchroscope.analysis.study import study as studies
from synchroscope.analysis.study.labels import Label, propose_labels, read_design, read_participants, with_groups
from synchroscope.cli import main

BOX = {"fmin": 4, "fmax": 8, "tmin": 0.025, "tmax": 0.075}
GROUPS = {"first_channels": ["F3", "F4"], "second_channels": ["CP3", "CP4"], "hub_channels": ["FCz"]}


def rows_of(n_subjects, n_trials=lambda subject, side: 8, names=lambda subject: SCALP[:6]):
    return [
        {
            "recording": epochs_of(noise(n_trials(n, side), len(names(n)), 200, seed=2 * n + (side == "b")), names(n)),
            "subject": f"s{n}",
            "condition": side,
            "group": "xy"[n % 2],
        }
        for n in range(n_subjects)
        for side in "ab"
    ]


@pytest.fixture(scope="module")
def errors():
    rows = [{"recording": simulated_subject(n), "subject": n} for n in range(1, 20)]
    return sy.study(
        rows,
        between=["error", "correct"],
        freqs=[4, 5, 6, 7, 8],
        sites=["FCz", "CPz"],
        preparation={"reference": "recorded"},
        **BOX,
        **GROUPS,
    )


def test_theta_after_errors_is_found_at_the_front_and_not_at_the_back(errors):
    back = [name for name in errors["channel"].values if name.startswith(("P", "O", "CP"))]
    for measure in ("hts", "s"):
        front = errors.sel(channel=["Fz", "FCz", "FC1", "FC2"])
        assert (front[f"{measure}_p_corrected"] < 0.01).all()
        assert (front[f"{measure}_effect"] > 0.8).all()
        assert (errors[f"{measure}_p_corrected"].sel(channel=back) > 0.05).all()
    difference = errors["map"].sel(measure="hts", channel="FCz").diff("side", label="lower").squeeze()
    assert 0 <= float(difference.mean("freq").idxmin()) <= 0.1
    assert (errors["auc"].sel(side="error") > 0.9).all()
    assert (abs(errors["auc"].sel(side="correct") - 0.5) < 0.2).all()


def test_p_values_and_the_auc_are_scipys(errors):
    a, b = (errors["value"].sel(measure="s", condition=side).values for side in ("error", "correct"))
    np.testing.assert_allclose(errors["s_p"], stats.wilcoxon(a, b).pvalue)
    sites = errors["value"].sel(measure="hts", condition="error", channel=["FCz", "CPz"]).values.T
    assert errors["auc"].sel(side="error", measure="hts") == pytest.approx(stats.mannwhitneyu(*sites).statistic / 19**2)
    first, second = errors["group_value"].sel(condition="error", quantity=["rv_first", "rv_second"]).values.T
    p = errors["comparison_p"].sel(comparison="Rv in error: first against second")
    assert p == pytest.approx(stats.wilcoxon(first, second).pvalue)
    assert p < 0.01


@pytest.mark.parametrize("options", [{"by": "groups", "condition": "a"}, {"test": "rank-sum"}])
def test_the_rank_sum_test_and_its_false_discovery_rate_are_scipys(options):
    result = sy.study(rows_of(10), freqs=[10], correction="fdr", **options)
    values = result["value"].sel(measure="hts").values
    a, b = (values[::2, 0], values[1::2, 0]) if "by" in options else values.swapaxes(0, 1)
    expected = stats.mannwhitneyu(a, b)
    np.testing.assert_allclose(result["hts_p"], expected.pvalue)
    np.testing.assert_allclose(result["hts_p_plain_corrected"], stats.false_discovery_control(expected.pvalue))
    np.testing.assert_allclose(result["hts_effect"], 2 * expected.statistic / (len(a) * len(b)) - 1, atol=1e-12)


@pytest.mark.parametrize(("paired", "n"), [(True, 7), (False, 5)])
def test_a_large_effect_in_few_subjects_passes_as_in_the_exact_test(paired, n):
    def strongest(x, y):
        """The largest effect size, and then t."""
        if paired:
            share, t = stats.wilcoxon(x, y, method="asymptotic").statistic / (n * (n + 1) / 2), stats.ttest_rel(x, y)
        else:
            share, t = stats.mannwhitneyu(x, y).statistic / n**2, stats.ttest_ind(x, y)
        return list(zip(np.abs(1 - 2 * share).round(9), np.abs(t.statistic).round(9), strict=True))

    a, b = noise(n, 60) + np.r_[12, 5, np.zeros(58)], noise(n, 60, seed=1)
    pooled = np.vstack([a, b])
    sides = (
        [np.r_[flips, np.logical_not(flips)] for flips in product([True, False], repeat=n)]
        if paired
        else [np.isin(range(2 * n), chosen) for chosen in combinations(range(2 * n), n)]
    )
    halves = [
        (np.where(own[:n, None], a, b), np.where(own[n:, None], a, b)) if paired else (pooled[own], pooled[~own])
        for own in sides
    ]
    null = [max(strongest(*own)) for own in halves]
    exact = [np.mean([own >= observed for own in null]) for observed in strongest(a, b)]
    found = rank_test(a, b, paired, 20_000, "family-wise", 0)
    np.testing.assert_allclose(found.p_corrected, exact, atol=0.012)
    assert exact[0] < 0.02


def test_a_subjects_values_are_those_of_the_single_analyses():
    rows = rows_of(2)
    result = sy.study(rows, freqs=[10, 12], first_channels=["Fp1", "Fp2"], second_channels=["F3", "Fz", "F4"])
    own, options = result.sel(subject="s1", condition="b"), {"freqs": [10, 12], "decim": 3}

    def mean(measure, picks, **more):
        maps = sy.synchrony(rows[3]["recording"], measures=measure, picks=picks, **options, **more)
        return pytest.approx(float(maps[measure].where(maps["valid"]).mean()), abs=1e-5)

    hood = ["Fz", *json.loads(result.attrs["neighbours"])["Fz"]]
    assert own["value"].sel(channel="Fz").values.tolist() == [mean("hts", hood), mean("s", hood)]
    assert own["group_value"].sel(quantity="s_second").item() == mean("s", ["F3", "Fz", "F4"])
    assert own["group_value"].sel(quantity="rv_between").item() == mean(
        "rv", ["Fp1", "Fp2"], other_group=["F3", "Fz", "F4"]
    )


def test_trials_are_equalised_with_the_seed_and_channels_matched_by_name():
    rows = rows_of(4, lambda n, side: 6 + n + 5 * (side == "a"), lambda n: SCALP[: 7 - (n == 2)][:: (-1) ** n])
    paired, again, other = (sy.study(rows, freqs=[10], seed=seed) for seed in (0, 0, 1))
    assert paired["n_trials"].values.tolist() == [6, 7, 8, 9]
    assert json.loads(paired.attrs["dropped"]) == {"FCz": ["s2"]}
    xr.testing.assert_identical(paired, again)
    assert (paired["hts_a"] != other["hts_a"]).all()
    np.testing.assert_array_equal(paired["hts_b"], other["hts_b"])
    assert sy.study(rows, freqs=[10], by="groups")["n_trials"].values.tolist() == [17] * 4
    reordered = sy.study(rows[2:] + rows[:2], freqs=[10])
    xr.testing.assert_allclose(reordered["value"].reindex_like(paired["value"]), paired["value"])


def test_runs_are_pooled_even_if_one_lacks_an_event():
    def run(subject, *events):
        raw = raw_of(noise(6, 3000, seed=len(events) + subject), SCALP[:6])
        raw.set_annotations(mne.Annotations(1 + 2 * np.arange(len(events)), 0, events))
        return {"recording": raw, "subject": subject}

    runs = [[], ["go"] * 3, ["go", "stop", "stop"], ["stop"] * 4]
    result = sy.study([run(n, *own) for n in (1, 2) for own in runs], between=["go", "stop"], freqs=[10])
    assert result["n_trials"].values.tolist() == [4, 4]


def test_those_who_do_not_fit_are_reported_and_the_rest_go_on(tmp_path):
    (broken := tmp_path / "broken.edf").write_bytes(b"0 not a recording")
    rows = rows_of(8)[:-1]
    rows[0]["recording"] = broken
    rows[2]["recording"], rows[3]["recording"] = (epochs_of(noise(8, 6, 250), sfreq=250) for _ in range(2))
    rows[4]["recording"], rows[5]["recording"] = (epochs_of(noise(8, 6, 200), SCALP[-6:]) for _ in range(2))
    result = sy.study(pd.DataFrame(rows), freqs=[10])
    assert (result["subject"].values.tolist(), result.sizes["channel"]) == (["s3", "s4", "s5", "s6"], 6)
    reasons = json.loads(result.attrs["left_out"])
    causes = {"s0": "file.edf is truncated", "s1": "at 250 Hz", "s2": "lacks half", "s7": "no recording of b"}
    assert {name: cause in reasons[name] for name, cause in causes.items()} == dict.fromkeys(reasons, True)


@pytest.mark.parametrize(
    ("n", "options", "can"), [(5, {}, False), (6, {}, True), (6, {"by": "groups"}, False), (8, {"by": "groups"}, True)]
)
def test_a_design_that_cannot_reach_significance_says_so(n, options, can):
    assert ("cannot reach significance" in sy.study(rows_of(n), freqs=[10], **options).attrs["notes"]) != can


def test_adding_a_subject_measures_only_that_one(tmp_path, monkeypatch):
    measured, measure = [], studies.measure
    monkeypatch.setattr(
        studies, "measure", lambda trials, order: measured.append(order.subject) or measure(trials, order)
    )
    sy.study(rows_of(3), freqs=[10], cache=tmp_path)
    measured.clear()
    grown = sy.study(rows_of(4), freqs=[10], tmin=0.4, cache=tmp_path)
    assert measured == ["s3"]
    xr.testing.assert_identical(grown, sy.study(rows_of(4), freqs=[10], tmin=0.4))


@pytest.mark.parametrize(
    ("design", "options", "cause"),
    [
        (rows_of(1), {}, "two or more subjects"),
        (rows_of(4), {"by": "groups", "between": ["x", "yy"]}, 'Did you mean "y"'),
        (rows_of(4), {"between": ["a", "c"]}, 'no event named "c"'),
        (rows_of(4), {"between": ["a", "1"]}, "two of a kind"),
        (rows_of(4), {"by": "groups", "test": "signed-rank"}, "same subjects"),
        (rows_of(4), {"sites": ["Fz", "Oz"]}, 'no channel named "Oz"'),
        (rows_of(4), {"tmin": 5, "tmax": 6}, "outside the data"),
        ([{"subject": "s"}], {}, 'needs a "recording"'),
        ([{"recording": raw_of(noise(4, 2000)), "subject": n} for n in "ab"], {}, "nothing to compare"),
        ([], {}, "no recordings"),
    ],
)
def test_a_faulty_study_names_the_cause(design, options, cause):
    with pytest.raises(sy.InputError, match=cause):
        sy.study(design, freqs=[10], **options)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("S001R01.edf S001R02.edf S002R01.edf S002R02.edf", "S001/R01/ S001/R02/ S002/R01/ S002/R02/"),
        (
            "sub-1/eeg/sub-1_task-a_run-1_eeg.edf sub-1/eeg/sub-1_task-a_run-2_eeg.edf sub-2/eeg/sub-2_task-b_eeg.edf",
            "sub-1/a/ sub-1/a/ sub-2/b/",
        ),
        ("pre_s1.edf pre_s2.edf post_s1.edf post_s2.edf", "s1/pre/ s2/pre/ s1/post/ s2/post/"),
        ("ann_open.set ann_shut.set bo_open.set bo_shut.set", "ann/open/ ann/shut/ bo/open/ bo/shut/"),
        ("ill_01.edf ill_02.edf well_01.edf well_02.edf", "ill_01//ill ill_02//ill well_01//well well_02//well"),
        (
            "control_s1.edf control_s2.edf case_s1.edf case_s2.edf",
            "control_s1//control control_s2//control case_s1//case case_s2//case",
        ),
        ("p1-epo.fif p2-epo.fif", "p1// p2//"),
    ],
)
def test_labels_are_proposed_from_names(names, expected):
    labels, _ = propose_labels([Path("study", name) for name in names.split()])
    assert " ".join(f"{own.subject}/{own.condition}/{own.group}" for own in labels) == expected


@given(
    st.lists(
        st.text("sub-_01aR/.é ", min_size=1, max_size=12).filter(lambda text: Path(text).name.strip(".")),
        min_size=1,
        max_size=6,
    )
)
def test_any_names_give_a_subject_each(names):
    labels, _ = propose_labels([Path(f"{name}.edf") for name in names])
    assert len(labels) == len(names)
    assert all(label.subject for label in labels)


def test_groups_come_from_a_table_that_a_spreadsheet_saved(tmp_path):
    (path := tmp_path / "participants.csv").write_text(
        "Participant ID;age;Group\r\n1;30;ill\r\n2;31;well\r\n10;9;n/a\r\n3;9;Well.\r\n", "utf-16"
    )
    labels = with_groups([Label(subject=f"sub-{n:02}") for n in (2, 1, 10, 11, 3)], read_participants(path), path.name)
    assert [label.group for label in labels] == ["well", "ill", "", "", "well"]


@given(st.sampled_from(["participant_id,group\n", "file\tsubject\tgroup\n", ""]), st.text('ab1,;\t\n"# ', max_size=40))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, header, text):
    (path := tmp_path_factory.mktemp("table") / "a.csv").write_text(header + text)
    for read in (read_participants, read_design):
        try:
            found = read(path)
        except sy.InputError as error:
            found = [error]
        assert all(found)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=9), st.lists(st.integers(0, 5), min_size=1, max_size=9))
def test_the_auc_is_the_chance_that_a_target_is_higher(targets, others):
    expected = np.mean([(a > b) + (a == b) / 2 for a in targets for b in others])
    assert area_under_curve(np.array(targets), np.array(others)) == pytest.approx(expected)


@given(st.integers(2, 7), st.sampled_from([0, 1, 2, 1000]), st.integers(0, 99))
def test_small_eigenvalues_are_lapacks(n, levels, seed):
    values = np.round(np.random.default_rng(seed).random((11, n, n)) * levels) / max(levels, 1)
    matrices = (np.triu(values, 1) + np.triu(values, 1).swapaxes(1, 2) + np.eye(n)).astype(np.float32)
    np.testing.assert_allclose(np.sort(eigenvalues(matrices)), np.linalg.eigvalsh(matrices), atol=2e-6)


def test_the_command_takes_a_design_and_its_table_and_report_hold_the_study(tmp_path, capsys):
    events = [(1 + 2 * n, None, ("go", "stop")[n % 3 == 0]) for n in range(12)]
    files = [
        write_edf(tmp_path / f"{n}.edf", SCALP[:6], np.round(30 * noise(6, 5200, seed=n)), events) for n in range(3)
    ]
    (tmp_path / "design.csv").write_text("file,subject\n0.edf,=1+1\n1.edf,<b>two</b>\n2.edf,three\n")
    flags = (
        f"--between go stop --reference average --freqs 10 --sites Fz F3 --table {tmp_path / 'tidy.csv'} "
        f"--out {tmp_path / 'a.nc'}"
    )
    assert main(["run", "study", str(tmp_path / "design.csv"), *flags.split()]) == 0
    assert "cannot reach significance" in capsys.readouterr().err
    result = xr.load_dataset(tmp_path / "a.nc")
    with (tmp_path / "tidy.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), list(rows[0].values())[:4]) == (3 * 2 * 6 * 2, ["'=1+1", "go", "Fp1", "hts"])
    assert [float(row["value"]) for row in rows] == result["value"].values.ravel().tolist()
    assert main(["report", str(tmp_path / "a.nc"), "--out", str(tmp_path / "a.html")]) == 0
    report = (tmp_path / "a.html").read_text("utf-8")
    assert ("Wilcoxon signed-rank" in report, "<b>two</b>" in report) == (True, False)
    xr.testing.assert_allclose(reproduce(report, tmp_path, *files[::-1])["study"], result)
    with pytest.raises(SystemExit, match="not among these files"):
        reproduce(report, tmp_path, *files[1:])


def test_the_names_of_files_reach_no_result(tmp_path):
    for seed, name in enumerate(("Quixotica Ann", "Zebulon")):
        write_edf(tmp_path / f"{name}.edf", SCALP[:4], np.round(30 * noise(4, 4000, seed=seed)))
        (tmp_path / f"{name}_events.csv").write_text("onset,label\n" + "".join(f"{t},go\n" for t in range(2, 18)))
    (tmp_path / "Vander Snoot.edf").write_bytes(b"no recording" * 99)
    result = sy.study(tmp_path, freqs=[10])
    text = json.dumps(result.to_dict(), default=str)
    assert (list(result["subject"].values), "file.edf" in text) == (["Subject 1", "Subject 3"], True)
    assert [name for name in ("Quixotica", "Zebulon", "Vander", "Snoot") if name in text] == []


def test_conditions_from_the_names_of_files_are_numbered_unless_asked_for(tmp_path):
    for seed, name in enumerate(product(("01", "02"), ("Quixotica", "Zebulon"))):
        (tmp_path / f"{'_'.join(name)}.edf").write_bytes(edf_bytes(SCALP[:4], 10, seed, name="X" if seed else name[1]))
    result = sy.study(tmp_path, freqs=[10])
    assert list(result["condition"].values) == ["Condition 1", "Condition 2"]
    assert not re.search("Quixotica|Zebulon", json.dumps(result.to_dict(), default=str))
    asked = sy.study(tmp_path, between=["Zebulon", "Quixotica"], freqs=[10])
    assert list(asked["condition"].values) == ["Zebulon", "[name]"]


def test_the_labels_of_a_design_are_masked_with_every_header(tmp_path):
    lines, names = ["file,subject,group"], ("Quixotica", "Zebulon", "Wilberforce", "Yggdrasil")
    for n, name in enumerate(names):
        (tmp_path / f"{n}.edf").write_bytes(edf_bytes(SCALP[:4], 10, n, name=name))
        lines.append(f"{n}.edf,{name},{('like Yggdrasil', 'others')[n % 2]}")
    (tmp_path / "design.csv").write_text("\n".join(lines))
    result = sy.study(tmp_path / "design.csv", freqs=[10])
    assert (len(set(result["subject"].values)), list(result["side"].values)) == (4, ["like [name]", "others"])
    assert not re.search("|".join(names), json.dumps(result.to_dict(), default=str))

    rows = rows_of(2)
    rows[0]["recording"].info["subject_info"] = {"last_name": "Quixotica"}
    rows[0]["subject"] = rows[1]["subject"] = "Quixotica"
    assert list(sy.study(rows, freqs=[10])["subject"].values) == ["[name]", "s1"]
