"""Run the DAG once in this process, as a manual run: ``python -m ... '{"day": ...}'``."""

import json
import runpy
import sys

from acq_tasks.airflow_adapter.local import shipped

if __name__ == "__main__":
    dag = runpy.run_path(str(shipped("dags") / "acq_daily.py"))["dag"]
    dag_run = dag.test(logical_date=None, run_conf=json.loads(sys.argv[1]))
    # ``dag.test()`` returns normally from a failed run.
    sys.exit(dag_run.state != "success")
