"""What a `Hybrid` is made of: its parts, their correlations, what is simulated of them, and a trade's view."""
