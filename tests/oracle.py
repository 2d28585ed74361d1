"""The model again, slowly and plainly, sharing no code with the packages."""

import numpy as np
from scipy.optimize import linprog


def price(invoice, t):
    if t <= invoice["discount_until"]:
        return 1 - invoice["discount"]
    return (1 + invoice["penalty"]) ** max(t - invoice["due"], 0)


class Oracle:
    def __init__(self, data, whole=False, priority=False):
        self.invoices, self.inflows, self.growth = data["invoices"], data["inflows"], 1 + data["interest"]
        self.whole, self.priority = whole, priority
        self.horizon, self.t, self.cash, self.spent = len(self.inflows), 0, self.inflows[0], 0.0
        self.unpaid = [invoice["face"] for invoice in self.invoices]

    def cost(self, k, s):
        return price(self.invoices[k], s) * self.growth ** (self.horizon - s)

    def balance(self, k):
        return self.unpaid[k] * price(self.invoices[k], self.t)

    def open(self):
        arrived = [k for k, invoice in enumerate(self.invoices) if invoice["arrival"] <= self.t and self.unpaid[k] > 0]
        return sorted(arrived, key=lambda k: self.invoices[k]["arrival"])

    def area(self, k):
        return sum(self.cost(k, s) for s in range(self.t, self.horizon + 1)) / self.cost(k, self.t)

    def waiting_ratio(self, k):
        return min(self.cost(k, s) for s in range(self.t + 1, self.horizon + 1)) / self.cost(k, self.t)

    def step(self, action):
        """Returns what was paid."""
        requests = [(min(float(entry), 1.0), k) for entry, k in zip(action, self.open(), strict=False) if entry > 0]
        free, paid = self.cash, 0.0
        for entry, k in sorted(requests, key=lambda request: -request[0]):
            balance = self.balance(k)
            if self.priority and self.waiting_ratio(k) <= 1 + 1e-12:
                free -= min(free, balance * self.waiting_ratio(k))
                continue
            amount = balance if self.whole or self.priority else balance * entry
            if amount > free + 1e-12 * self.cash:
                amount = 0.0 if self.whole else max(free, 0.0)
            self.unpaid[k] *= 1 - amount / balance
            free, paid = free - amount, paid + amount
        self.spent += paid * self.growth ** (self.horizon - self.t)
        self.t += 1
        self.cash = max(self.cash - paid, 0) * self.growth + (self.inflows[self.t] if self.t < self.horizon else 0)
        return paid

    def total_payment(self):
        return self.spent + sum(map(self.balance, self.open()))

    def bound(self):
        """The unpruned LP over the face cleared in every period."""
        cells = [(k, t) for k, invoice in enumerate(self.invoices) for t in range(invoice["arrival"], self.horizon + 1)]
        if not cells:
            return 0.0
        costs = np.array([self.cost(k, t) for k, t in cells])
        owners, periods = np.array(cells).T
        cash = np.cumsum([inflow * self.growth ** (self.horizon - t) for t, inflow in enumerate(self.inflows)])
        spending = [costs * (periods <= t) for t in range(self.horizon)]
        clearing = [owners == k for k in range(len(self.invoices))]
        return linprog(costs, spending, cash, clearing, [invoice["face"] for invoice in self.invoices]).fun
