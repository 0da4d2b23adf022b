"""Write orders.csv, a made-up table of a builders' merchant's orders with a few faults in it.

    python data/make_orders.py

data/README.md describes the table and lists the faults.
"""

import csv
import random
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

ROWS = 600
FIRST_ID = 10001
FIRST_MONDAY = datetime(2025, 3, 3)
WEEKS = 12
# Each product's warehouse, list price, weight in kilograms, and usual quantity.
PRODUCTS = {
    "cement": ("North", 7.80, 25.0, 12),
    "timber": ("North", 18.50, 9.0, 20),
    "paint": ("South", 42.00, 6.5, 4),
    "tiles": ("South", 29.00, 18.0, 10),
    "screws": ("South", 11.20, 1.2, 8),
}

Order = dict[str, Any]


def usual_order(rng: random.Random) -> Order:
    product = rng.choice(list(PRODUCTS))
    warehouse, price, weight, usual_quantity = PRODUCTS[product]
    quantity = max(1, round(usual_quantity * min(rng.lognormvariate(0, 0.3), 1.5)))
    workday = timedelta(weeks=rng.randrange(WEEKS), days=rng.randrange(5))
    return {
        "ordered_at": FIRST_MONDAY + workday + timedelta(minutes=rng.randrange(8 * 60, 17 * 60)),
        "product": product,
        "warehouse": warehouse,
        "quantity": quantity,
        "unit_price": round(price * rng.uniform(0.92, 1.03), 2),
        "weight_kg": round(quantity * weight * rng.uniform(1.0, 1.06), 1),
        "delivery_days": 1 + sum(rng.random() < 0.4 for _ in range(4)),
    }


def add_faults(orders: list[Order]) -> None:
    def first(product: str, after: int) -> Order:
        return next(order for order in orders[after:] if order["product"] == product)

    slipped_point = first("timber", 80)
    slipped_point["unit_price"] = round(slipped_point["unit_price"] * 10, 2)
    in_grams = first("screws", 170)
    in_grams["weight_kg"] = round(in_grams["weight_kg"] * 1000, 1)
    first("tiles", 260)["quantity"] *= 11
    first("paint", 350)["delivery_days"] = 31
    pack_of_five = first("screws", 440)
    pack_of_five["unit_price"] = round(pack_of_five["unit_price"] * 5, 2)
    at_night = first("paint", 530)
    sunday = at_night["ordered_at"] + timedelta(days=6 - at_night["ordered_at"].weekday())
    at_night["ordered_at"] = sunday.replace(hour=1)


def write_orders(path: Path) -> None:
    rng = random.Random(0)
    orders = sorted((usual_order(rng) for _ in range(ROWS)), key=lambda order: order["ordered_at"])
    add_faults(orders)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["order_id", *orders[0]], lineterminator="\n")
        writer.writeheader()
        for number, order in enumerate(orders, FIRST_ID):
            stamp = f"{order['ordered_at']:%Y-%m-%d %H:%M}"
            writer.writerow(order | {"order_id": f"A{number}", "ordered_at": stamp})


if __name__ == "__main__":
    write_orders(Path(__file__).with_name("orders.csv"))
