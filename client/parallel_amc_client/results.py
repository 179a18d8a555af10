"""What the service answers."""

from typing import TYPE_CHECKING, Any

from parallel_amc_client.errors import AmcError, error_for
from parallel_amc_client.tables import Table, chosen_table, columns_in, tables_of

if TYPE_CHECKING:
    import pandas


class Result(dict[str, Any]):
    """The API's JSON, with short cuts to what is read most."""

    @property
    def price(self) -> float:
        """Of a trade or a netting set; or a book's total, which leaves out its `failures`."""
        return float(self["total"]["price"]["value"] if "total" in self else self["price"])

    @property
    def standard_error(self) -> float:
        return float((self["total"]["price"] if "total" in self else self)["standard_error"])

    @property
    def warnings(self) -> list[str]:
        """Reasons to treat it with care. A book's include each trade's, after its id or position."""
        own: list[str] = self.get("total", self).get("warnings", [])
        return own + [
            f"{item.get('id', position)}: {warning}"
            for position, item in enumerate(self.get("results", ()))
            for warning in (item.get("result") or {}).get("warnings", ())
        ]

    @property
    def failures(self) -> dict[int, AmcError]:
        """A book's trades that have no price, by position from 0."""
        items = enumerate(self.get("results", ()))
        return {position: error_for(item["error"]) for position, item in items if item.get("error")}

    @property
    def tables(self) -> dict[str, Table]:
        """Flat rows by name, such as "results", "cash_flows" and "exposure". The main table comes first."""
        return tables_of(self)

    def frame(self, table: str | None = None) -> "pandas.DataFrame":
        """One of `tables`, by default the main one."""
        try:
            import pandas
        except ImportError:
            raise ImportError("Data frames need pandas: install it, or read the same rows from `tables`.") from None
        _, rows = chosen_table(self.tables, table)
        return pandas.DataFrame(rows, columns=columns_in(rows))
