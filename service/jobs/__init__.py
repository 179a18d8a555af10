"""Durable jobs: their record, their store, their queue and the worker that runs them."""
