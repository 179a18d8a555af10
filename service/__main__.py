"""`python -m service` is the `amc` command, for a checkout that is not installed."""

from service.cli import app

if __name__ == "__main__":
    app(prog_name="amc")
