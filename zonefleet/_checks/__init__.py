"""The checkers, which judge a run and share no logic with what they check."""
