"""What every other layer stands on: arrays, errors, cancellation, settings and estimates."""
