"""Prices a book through parallel-amc-client, installed by itself.

python .ci/use_python_client.py URL
"""

import json
import math
import sys
from importlib import metadata, resources, util
from pathlib import Path

from parallel_amc_client import Client

DAY = Path(__file__).resolve().parent.parent / "examples/day"


def main(url: str) -> None:
    assert not any(map(util.find_spec, ("engine", "service", "numpy", "pandas"))), "it is not by itself"
    assert [need for need in metadata.requires("parallel-amc-client") if "extra" not in need] == ["httpx>=0.28"]
    assert resources.files("parallel_amc_client").joinpath("py.typed").is_file()
    with Client(url) as amc:
        book = amc.read_trades(DAY / "book.csv") | {"market": json.loads((DAY / "monday.json").read_bytes())}
        job = amc.submit(book)
        result = job.wait()
        amc.save(job, "book.xlsx")
    assert not result.failures, result.failures
    assert math.isclose(result.price, sum(row["quantity"] * row["price"] for row in result.tables["results"]))
    assert Path("book.xlsx").read_bytes().startswith(b"PK")
    print("The Python client, with httpx alone, prices a spreadsheet as a job.")


if __name__ == "__main__":
    main(sys.argv[1])
