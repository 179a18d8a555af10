"""What is measured over a fitted policy, beside the price."""
