"""Running chunks of paths on threads or on a cluster, with sums that do not depend on which."""
