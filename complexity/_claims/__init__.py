"""The verdicts that need more than one engine, or that belong to one claim of the paper."""
