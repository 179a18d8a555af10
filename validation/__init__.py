"""Random trades of every product and model, priced at default settings and compared with independent oracles."""
