"""An ad system's side of ACQ: bring the live creatives in line with the live quotas.

    cp examples/sample_inventory.csv inventory.csv
    python examples/consumer.py redis://localhost:6379/0 inventory.csv

The inventory has a row for each live creative, and stands in for the ad system's own store. Run
this as often as you like: it compares state and keeps no record of changes, so it does nothing
twice, and follows a rollback like any other version.

Redis says how many creatives each unit should have. To stop the very ones that ACQ names, and to
carry out its replacements, add the live version's list:

    acq export --level deactivate --output deactivate.csv
    python examples/consumer.py redis://localhost:6379/0 inventory.csv --deactivate deactivate.csv
"""

import argparse
import csv
import uuid
from collections import defaultdict
from pathlib import Path

try:
    from acq_client import QuotaClient
except ImportError:  # Where all of ACQ is installed, and not only its client
    from acq_tasks import QuotaClient

COLUMNS = ["account_id", "campaign_id", "unit_id", "photo_id", "creative_id"]
Row = dict[str, str]


def in_line(client: QuotaClient, inventory: list[Row], named: list[Row]) -> list[Row]:
    """Stop the ``named`` creatives. A unit that still has too many keeps its first rows."""
    leaving = {identity(row) for row in named}
    accounts: dict[str, dict[tuple[str, ...], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in inventory:
        accounts[row["account_id"]][row["campaign_id"], row["unit_id"], row["photo_id"]].append(row)
    for account_id, slots in accounts.items():
        # One read for the account, so that all of its quotas come from one version.
        account = client.get_account(account_id)
        if account is None or account.arm == "control":
            continue  # The platform's own rule decides.
        for photo_id, pair in account.pairs.items():
            for unit in pair.units:
                slot = unit.campaign_id, unit.unit_id, photo_id
                kept = [row for row in slots[slot] if identity(row) not in leaving][: unit.quota]
                new = (make_creative(account_id, *slot) for _ in range(len(kept), unit.quota))
                slots[slot] = [*kept, *new]
    return [row for slots in accounts.values() for rows in slots.values() for row in rows]


def identity(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in COLUMNS)


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        if lacking := [name for name in COLUMNS if name not in (reader.fieldnames or ())]:
            raise ValueError(f"{path} lacks the column(s) {', '.join(lacking)}.")
        return list(reader)


def make_creative(*ids: str) -> Row:
    """Here an ad system would pick a title, a cover and an audience."""
    return dict(zip(COLUMNS, [*ids, uuid.uuid4().hex], strict=True))


def main(url: str, path: Path, deactivate: Path | None = None) -> None:
    before, named = read_rows(path), read_rows(deactivate) if deactivate else []
    with QuotaClient(url) as client:
        if client.live_version() is None:
            raise SystemExit("No quotas are published there, so the inventory was left as it is.")
        after = in_line(client, before, named)
    aside = path.with_suffix(".new")
    with aside.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(before[0]) if before else COLUMNS)
        writer.writeheader()
        writer.writerows(after)
    aside.replace(path)
    old, new = ({row["creative_id"] for row in rows} for rows in (before, after))
    print(f"Created {len(new - old)}, deactivated {len(old - new)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("url", help="the Redis that ACQ publishes to")
    parser.add_argument("inventory", type=Path, help=f"a CSV with {', '.join(COLUMNS)}")
    parser.add_argument("--deactivate", type=Path, help="a CSV of the creatives to stop")
    arguments = parser.parse_args()
    try:
        main(arguments.url, arguments.inventory, arguments.deactivate)
    except (OSError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
