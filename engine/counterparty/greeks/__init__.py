"""The CVA's derivatives by every input of the market. docs/greeks.md gives the method."""
