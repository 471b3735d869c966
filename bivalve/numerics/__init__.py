"""Floating-point work that proposes what to prove. No proof trusts it."""
