"""``python -m acq_tasks`` is the ``acq`` command."""

from acq_tasks.cli.main import main

raise SystemExit(main())
