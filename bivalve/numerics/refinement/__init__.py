"""Feeds the validator with candidates until it accepts them. Nothing here is trusted by a proof."""
