"""Traffic control: which vehicle may drive where. It knows nothing of jobs."""
