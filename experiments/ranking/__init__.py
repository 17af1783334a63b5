"""From counts to estimates, ranks and conclusions."""
