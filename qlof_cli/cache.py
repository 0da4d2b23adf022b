"""`qlof cache list`, `show` and `prune`."""

from argparse import Namespace
from datetime import UTC, datetime
from typing import Any

from qlof_cli.console import show, show_table
from qlof_core.base.errors import QlofError
from qlof_core.base.machine import readable_bytes
from qlof_core.store.artifacts import Store
from qlof_core.store.formats import to_json
from qlof_core.store.location import store_location
from qlof_core.store.upkeep import Item, damage_of, find_item, list_items, prune


def list_all(options: Namespace) -> None:
    store = Store(store_location(options.store))
    items = list_items(store)
    # A finished stage stands for its shards.
    finished = {item.key for item in items}
    lines = [_line(item) for item in items if item.parent not in finished]
    if options.json:
        show(to_json(lines))
        return
    short = [line | {"key": line["key"][:12], "size": readable_bytes(line["size"])} for line in lines]
    show_table(short, when_empty=f"Nothing is stored in {store.location}.")
    if items:
        size = sum({info.name: info.size for item in items for info in item.files}.values())
        show(f"\n{readable_bytes(size)} in {store.location}")


def show_one(options: Namespace) -> None:
    store = Store(store_location(options.store))
    item = find_item(store, options.key)
    if item.record:
        tables = item.record.table.names if item.record.table else []
        show(
            to_json(
                item.record.model_dump(mode="json")
                | {"files": [f"{store.location}/{name}" for name in tables]}
            )
        )
    if damage := damage_of(store, item):
        raise QlofError(f"This artifact cannot be used: {damage}. The next scan computes it again.")


def prune_store(options: Namespace) -> None:
    store = Store(store_location(options.store))
    removed = prune(store, 0 if options.all else options.older_than, options.dry_run)
    verb, size = "Would remove" if options.dry_run else "Removed", sum(info.size for info in removed)
    show(f"{verb} {len(removed):,} files ({readable_bytes(size)}) from {store.location}.")


def _line(item: Item) -> dict[str, Any]:
    record = item.record
    return {
        "key": item.key,
        "stage": item.role,
        "backend": record and record.recipe.get("backend"),
        "k": record and record.recipe.get("k"),
        "rows": record and record.rows,
        "size": item.size,
        "used": datetime.fromtimestamp(item.last_used, UTC).isoformat(timespec="seconds"),
        "source": record.source if record and item.whole else "(damaged)",
    }
