"""The protocols that PLCs speak, other than HTTP."""
