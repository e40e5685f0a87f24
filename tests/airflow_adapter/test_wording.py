from acq_tasks.airflow_adapter.wording import in_airflow_terms


def test_flags_become_params_and_settings_but_commands_stay_whole():
    said = "Check --input, or input.path. Leave it out with --date 2026-03-19, or "
    said += "`acq run --date 2026-03-19`."
    assert in_airflow_terms(said) == (
        "Check input.path. Leave it out with the param day = 2026-03-19, or "
        "`acq run --date 2026-03-19`."
    )
