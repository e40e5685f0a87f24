"""ACQ between your own tasks, started whenever your export has written the delivery log.

Copy this into your DAG folder, and put your own work in the place of the three small tasks.
"""

from airflow.sdk import DAG, Asset, task

from acq_tasks.airflow_adapter import acq_task_group

DELIVERY_LOG = Asset("delivery_log")

with DAG("export_delivery_log", schedule=None):

    @task(outlets=[DELIVERY_LOG])
    def export() -> None:
        print("Write yesterday's rows to input.path here.")

    export()

with DAG("creative_quotas", schedule=[DELIVERY_LOG], max_active_runs=1):

    @task
    def before() -> None:
        print("Refresh your features here.")

    @task
    def after(**context) -> None:
        publication = context["ti"].xcom_pull("acq.publish_quotas")
        print(f"Version {publication['version']} is ready for your creative service.")

    before() >> acq_task_group() >> after()
