"""Inflows that depend on the past: sales that come in good and bad spells, and customers who pay after a delay.

The spells are the two regimes of a Markov chain, and the unpaid sales are the firm's receivables.

Each period has one sale, which is one customer invoice. A treasurer knows the present spell and which customers still
owe, so the forecast of cash is revised in every period. It never reads a later spell, or a delay that has not ended.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Floats32, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DELAY, MAX_HORIZON, MAX_REVISED_HORIZON

#: One period's sale. `spell` is 1 in a good spell and -1 in a bad one, and `delay` counts periods until it is paid.
SALE = np.dtype([("amount", np.float64), ("spell", np.int64), ("delay", np.int64)])
_SALE_FIELDS = SALE.names or ()


class SalesLaw(NamedTuple):
    """The distribution of the sales, and of the delays until they are paid.

    An episode's sales begin before period 0, so that some customers already owe money by then.
    """

    #: (period,): the expected sale. It is the same in every period if there are delays.
    mean_sales: Floats
    #: Sales are 1 + swing times their mean in a good spell, and 1 - swing times it in a bad one.
    swing: float
    #: The probability that a spell ends, each period.
    switch: float
    #: (delay,): the probability of each delay, from 0 periods. The last is above 0.
    delays: Floats


@helper
def sales_before_start(law: SalesLaw) -> int:
    """How many sales come before period 0."""
    return len(law.delays) - 1


@helper
def chance_of_longer_delay(law: SalesLaw, waited: int) -> float:
    """The probability that a sale is still unpaid after the period in which it is `waited` periods old."""
    chance = 0.0
    for delay in range(max(waited + 1, 0), len(law.delays)):
        chance += law.delays[delay]
    return chance


@helper
def collect(law: SalesLaw, sales: Records, inflows: Floats) -> None:
    """Set each period's inflow to the sales that are paid in it."""
    for period in range(len(law.mean_sales)):
        inflows[period] = 0.0
    for index in range(len(sales)):
        paid_in = index - sales_before_start(law) + sales[index]["delay"]
        if 0 <= paid_in < len(law.mean_sales):
            inflows[paid_in] += sales[index]["amount"]


@helper
def fill_forecast(law: SalesLaw, sales: Records, now: int, unit: float, forecast: Floats32) -> None:
    """Set `forecast[period]` to the expected inflow of each period after `now`, in `unit`, given what is known then."""
    horizon = len(law.mean_sales)
    newest = now + sales_before_start(law)

    # First come the sales that are still to be made. In each period they pay `paid_share` of a mean sale.
    # The present spell changes those sales, but its expected effect shrinks by `persistence` with each period ahead.
    # `spell_share` is `paid_share` with each sale weighted by how much of that effect is left.
    persistence = 1.0 - 2.0 * law.switch
    spell_effect = law.swing * sales[newest].spell
    paid_share = 0.0
    spell_share = 0.0
    for period in range(now + 1, horizon):
        longest_delay = period - now - 1
        chance_of_delay = law.delays[longest_delay] if longest_delay < len(law.delays) else 0.0
        paid_share += chance_of_delay
        spell_share = (spell_share + chance_of_delay) * persistence
        forecast[period] = law.mean_sales[period] * (paid_share + spell_effect * spell_share) / unit

    # Then each unpaid sale is spread over the delays that are still possible, by their conditional probabilities.
    for age in range(sales_before_start(law)):
        sale = sales[newest - age]
        is_unpaid = sale.delay > age
        if is_unpaid:
            owed = sale.amount / (chance_of_longer_delay(law, age) * unit)
            for delay in range(age + 1, min(len(law.delays), horizon - now + age)):
                forecast[now - age + delay] += owed * law.delays[delay]


@helper
def fill_forecasts(law: SalesLaw, sales: Records, unit: float, forecasts: Floats32) -> None:
    """`fill_forecast` for every period, into the rows of `forecasts`."""
    for now in range(len(law.mean_sales)):
        fill_forecast(law, sales, now, unit, forecasts[now])


@compiled
def _fill_forecasts(fields: tuple[Any, ...], sales: Records, unit: float, forecasts: Floats32) -> None:
    fill_forecasts(SalesLaw(*fields), sales, unit, forecasts)


def delay_weights(field: str, values: Any) -> tuple[float, ...]:
    """Check the weights of the delays from 0 periods up, and return them without trailing zeros."""
    weights = checks.amounts(field, values, MAX_DELAY + 1)
    if not weights.any():
        raise InputError(f"{field} needs a weight above 0. For no delay, leave it out.")
    return tuple(np.trim_zeros(weights, "b").tolist())


def check_revised_horizon(horizon: int) -> None:
    """Raise `InputError` if a forecast for each period would take too much memory."""
    if horizon > MAX_REVISED_HORIZON:
        raise InputError(
            f"the horizon is {horizon:,}, over the limit of {MAX_REVISED_HORIZON:,} for a forecast that follows "
            "regimes, receivables or a history. Use longer periods."
        )


@dataclass(frozen=True, eq=False)
class Sales:
    """The sales behind one instance's inflows. Like the instance, they hold the future."""

    law: SalesLaw
    #: `SALE` records, oldest first.
    records: Records

    def forecasts(self, unit: float = 1.0) -> Floats32:
        """The expected inflows in `unit`, as (now, period). Entries up to `now` are 0."""
        horizon = len(self.law.mean_sales)
        forecasts = np.zeros((horizon, horizon), np.float32)
        _fill_forecasts(tuple(self.law), self.records, unit, forecasts)
        return forecasts

    def check_explains(self, inflows: Floats) -> None:
        """Raise `InputError` unless these sales give `inflows`, apart from the first, which holds the opening cash."""
        collected = np.empty(len(self.law.mean_sales))
        collect(self.law, self.records, collected)
        if len(collected) != len(inflows) or not np.allclose(collected[1:], inflows[1:], rtol=1e-9, atol=0):
            raise InputError(
                "inflows are not what the instance's sales bring in, so its forecast would be wrong. "
                "If you changed the inflows, leave sales out."
            )

    def follows(self, law: SalesLaw) -> bool:
        """Whether they were drawn from `law`."""
        actual = _flattened(self.law)
        expected = _flattened(law)
        return actual.shape == expected.shape and np.allclose(actual, expected, rtol=1e-12, atol=0)

    def to_dict(self) -> dict[str, Any]:
        """Return the sales and their law as plain values, ready for JSON."""
        data = {name: np.asarray(value).tolist() for name, value in self.law._asdict().items()}
        data["sales"] = [dict(zip(_SALE_FIELDS, sale, strict=True)) for sale in self.records.tolist()]
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Sales":
        """The sales that `data` holds in the form of `to_dict`. Anything else raises `InputError`."""
        checks.record("sales", data, (*SalesLaw._fields, "sales"))
        law = SalesLaw(
            mean_sales=checks.amounts("mean_sales", data["mean_sales"], MAX_HORIZON).copy(),
            swing=checks.number("swing", data["swing"], high=1.0),
            switch=checks.number("switch", data["switch"], high=1.0),
            delays=np.array(delay_weights("delays", data["delays"])),
        )
        check_revised_horizon(len(law.mean_sales))

        count = len(law.mean_sales) + sales_before_start(law)
        delays_sum_to_one = abs(law.delays.sum() - 1) <= 1e-9
        if not delays_sum_to_one or len(checks.sequence("sales", data["sales"], count)) != count:
            raise InputError(f"sales must hold {count} sales, and delays that add up to 1. Save the instance again.")
        records = [_checked_sale(sale, law) for sale in data["sales"]]
        return cls(law, np.array(records, SALE))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sales) and self.follows(other.law) and np.array_equal(self.records, other.records)


def _flattened(law: SalesLaw) -> Floats:
    """Return all the numbers of a law in one array, so that two laws can be compared."""
    return np.hstack([len(law.delays), law.delays, law.swing, law.switch, law.mean_sales])


def _checked_sale(sale: Any, law: SalesLaw) -> tuple[float, int, int]:
    """Check one sale of `Sales.to_dict`, and return it as a `SALE` record's values."""
    checks.record("sale", sale, _SALE_FIELDS)
    return (
        checks.number("a sale's amount", sale["amount"]),
        checks.integer("a sale's spell", sale["spell"], -1, 1),
        checks.integer("a sale's delay", sale["delay"], 0, sales_before_start(law)),
    )
