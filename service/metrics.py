"""The Prometheus metrics of this process. Labels come from fixed sets, never from a client's text."""

from prometheus_client import Counter, Gauge, Histogram

REQUESTS = Counter("amc_http_requests", "HTTP requests answered.", ["method", "route", "status"])
REQUEST_SECONDS = Histogram(
    "amc_http_request_duration_seconds",
    "Time to answer an HTTP request.",
    ["method", "route"],
    buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 120),
)
ADMITTED = Gauge("amc_admitted_requests", "Requests that hold a place, running or waiting.", ["lane"])
RUNNING_JOBS = Gauge("amc_worker_running_jobs", "Jobs whose threads are at work in this process.")
JOBS = Gauge("amc_jobs", "Jobs in the store, over all replicas.", ["status"])
STORE_UP = Gauge("amc_store_up", "1 if the store could take and run a job at this scrape, else 0.")
STORE_MEMORY = Gauge("amc_store_memory_ratio", "The share of its memory limit that the store uses; 0 if it has none.")
