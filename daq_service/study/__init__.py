"""A folder of trials as a study: its trials, subjects and protocols, and the rules on them."""
