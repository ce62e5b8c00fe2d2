"""How large to build each device."""
