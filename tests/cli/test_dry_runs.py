from tests.logs import exported


def test_a_dry_run_answers_questions_only_when_it_is_asked_for(acq, project):
    assert "acq run --dry-run" in acq.fails("whatif", "--dry-run")
    acq("run", "--dry-run", "--budget", 50)
    for words in (("explain", "a0", "p1"), ("whatif",), ("export", "--output", "quotas.csv")):
        assert "only a dry run, for 2026-03-17: add --dry-run" in acq.fails(*words)
    acq("run", "--budget", 70)
    pairs = exported(acq, "pair", "--dry-run").set_index(["account_id", "photo_id"])
    assert (pairs.quota.sum(), exported(acq).quota.sum()) == (50, 70)
    answer = acq("explain", "a0", "p1", "--dry-run", "--date", "2026-03-17")
    assert (answer["quota"], answer["version"]) == (pairs.quota["a0", "p1"], None)
    assert acq("whatif", "--dry-run")["budget"] == 50
    assert "has no version" in acq.fails("whatif", "--dry-run", "--version", "any")
