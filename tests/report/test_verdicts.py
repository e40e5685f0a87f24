"""What the page and the commands conclude from a track record and from an experiment."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from acq_tasks.experiment.analysis import analyse
from acq_tasks.report.gain import measured_gain
from acq_tasks.report.track_words import track_verdict
from acq_tasks.runs.results import Results
from acq_tasks.runs.track import Totals, Track, TrackedDay
from tests.experiment.test_switchback import trial


def tracked(errors, left_alone=None, followed=0.9):
    def totals(error):
        return Totals(pairs=1, predicted_revenue=1 + error, observed_revenue=1, error=error)

    days = [
        TrackedDay(
            **dict(totals(error)),
            day=date(2026, 3, 1) + timedelta(at),
            version="v",
            followed=followed,
            raised=totals(error),
            cut=totals(error),
            unchanged=totals(error if left_alone is None else left_alone),
        )
        for at, error in enumerate(errors)
    ]
    return Track(days=days, warnings=[])


@pytest.mark.parametrize(
    ("track", "word", "said"),
    [
        (tracked([0.1, -0.2, 0]), "On track", "on 3 of 3 days, and typically 10% off"),
        (
            tracked([0.1, 0.46, 0]),
            "Mostly on track",
            "46% too high on 2026-03-02. It was off for photos whose quota stayed",
        ),
        (
            tracked([-0.3, 0, 0], 0),
            "Mostly on track",
            "30% too low on 2026-03-01. It was furthest off where quotas changed",
        ),
        (tracked([0.5, -0.5, 0]), "Off track", "on 1 of 3 days"),
        (tracked([0], followed=0.2), "Off track", "20% of the changes were carried out"),
    ],
)
def test_the_track_record_gets_a_verdict_and_one_bad_day_is_named(track, word, said):
    verdict = track_verdict(track)
    assert (verdict.word, said in verdict.text) == (word, True)


def gain(experiment=None, **given):
    return measured_gain(Results(track=tracked([]), experiment=experiment, pending="", **given))


def test_only_a_switchback_gives_a_measured_gain_and_its_costs_are_named():
    whole = trial(0, 0.07)
    fewer = whole.panel.figures | {
        "active_photos": trial(0, -0.19).panel.figures["revenue"]
        / whole.panel.figures["impressions"]
    }
    found = analyse(replace(whole, panel=replace(whole.panel, figures=fewer)))
    ended = gain(found, ended=True)
    assert float(ended.figure.rstrip("%")) == pytest.approx(7, abs=1)
    assert ["photos that earn on a day fell by 19%" in each for each in ended.cautions] == [True]
    assert gain(earlier_switchback=found) == ended
    # The interval of a test that is still running must hold however often one looks.
    assert gain(found).meaning != ended.meaning
    assert "cannot tell that from no change" in gain(analyse(trial(1, 0)), ended=True).cautions[0]

    def after(days):
        figures = {name: values[: 28 + days] for name, values in whole.panel.figures.items()}
        panel = replace(whole.panel, days=whole.panel.days[: 28 + days], figures=figures)
        return gain(analyse(replace(whole, panel=panel)))

    assert after(20).figure == "Not measured"
    assert (after(24).figure[-6:], "too early" in after(24).cautions[0]) == ("so far", True)

    split = found.model_copy(update={"measures": "arms"})
    for unmeasured in (measured_gain(None), gain(), gain(split)):
        assert unmeasured.figure == "Not measured"
        assert "acq experiment --plan" in unmeasured.meaning
    assert gain(split, earlier_switchback=found) == ended
