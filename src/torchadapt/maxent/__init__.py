"""This package trains max-ent models with nested n-gram features, class factoring and a hierarchical prior."""
