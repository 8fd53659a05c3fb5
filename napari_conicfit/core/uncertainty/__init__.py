"""From a posterior to estimates, intervals, bands and flags."""
