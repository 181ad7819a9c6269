"""Many runs at once: studies, sizing and the fault campaign, with baselines to compare against."""
